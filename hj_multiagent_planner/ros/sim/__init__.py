"""The nodes of a simulation, and the runner behind `hj-planner sim`."""
