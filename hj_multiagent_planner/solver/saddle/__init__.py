"""The discrete Hopf-Lax saddle point of a group of agents, solved to a drivable plan."""
