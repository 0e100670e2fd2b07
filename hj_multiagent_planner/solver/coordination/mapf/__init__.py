"""Multi-agent path finding on a roadmap of the free space, for crowds and corridors."""
