"""Which robots need another plan, and how they get it."""
