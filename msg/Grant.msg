# Lets one follower drive a trajectory up to a plan time, where it must be at rest.
# Plan times are seconds on the trajectory's own `times`.

string agent
uint32 session           # differs each time the planner starts
uint64 sequence          # rises with every grant; an older one is ignored
uint32 follower_id       # as in Progress; a follower with another id stops
uint32 plan_id           # of the AgentTrajectory; 0: stop, and give up the trajectory
float64 until            # plan time
uint32 previous_plan_id  # the trajectory that this one continues; 0: it begins at rest
float64 offset           # the previous trajectory's plan time at which this one begins
float64 splice           # the previous trajectory's plan time at which the two part
