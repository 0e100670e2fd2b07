"""The messages between the planner and its followers, and the follower's side of them."""
