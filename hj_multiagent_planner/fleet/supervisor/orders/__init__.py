"""What each robot is sent to, and where it can stand."""
