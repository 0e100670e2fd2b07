# Crazyflies through Crazyswarm2's server, with agents named as in its crazyflies.yaml.
# The recipe is in docs/robots.md. This file has not been run on hardware.
/**:
  ros__parameters:
    wait_for_goals: true
    frame_id: world          # the server's reference_frame
    odom_convention: crazyswarm
    command: full_state_crazyswarm
    margin: 0.3              # m
    actuator_lag: 0.05       # s
    goal_tolerance: 0.08     # m
