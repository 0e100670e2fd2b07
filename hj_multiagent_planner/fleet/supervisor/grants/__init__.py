"""Who holds which space, and how far each robot may drive."""
