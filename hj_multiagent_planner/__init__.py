"""Time-optimal, collision-free paths for fleets of cars and quadcopters."""
