"""What the planner knows of the world, from detections and maps."""
