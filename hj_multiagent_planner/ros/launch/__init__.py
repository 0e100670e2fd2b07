"""Which nodes to start, and two ways to start them: as launch actions, or as child processes."""
