# TurtleBot 3 or 4 on Jazzy or later, each in the namespace of its agent's name.
# The recipe is in docs/robots.md. This file has not been run on hardware.
/**:
  ros__parameters:
    wait_for_goals: true
    odom_at_start: true      # remove it where a localiser publishes map -> odom
    command: twist_stamped   # on Humble: twist
    margin: 0.25             # m
    actuator_lag: 0.1        # s
    goal_tolerance: 0.08     # m
