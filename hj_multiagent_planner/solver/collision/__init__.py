"""Bodies, obstacles and motions as arrays, and the distances between them."""
