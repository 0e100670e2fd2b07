"""Which agents are solved together, in what order, and round whom."""
