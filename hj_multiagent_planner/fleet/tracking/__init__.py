"""Trajectory tracking for one robot: its reference, state estimate, controller and stop."""
