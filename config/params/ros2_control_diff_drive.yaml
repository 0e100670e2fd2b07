# ros2_control's diff_drive_controller, under that name, in the namespace of each agent's name.
# The recipe is in docs/robots.md. This file has not been run on hardware.
/**:
  ros__parameters:
    wait_for_goals: true
    odom_topic: diff_drive_controller/odom
    odom_at_start: true      # remove it where a localiser publishes map -> odom
    command: twist_stamped
    command_topic: diff_drive_controller/cmd_vel
    margin: 0.3              # m
    actuator_lag: 0.1        # s
    goal_tolerance: 0.08     # m
