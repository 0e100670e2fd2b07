# ros2_control's ackermann_steering_controller, under that name, in the namespace of each agent's
# name. The recipe is in docs/robots.md. This file has not been run on hardware.
/**:
  ros__parameters:
    wait_for_goals: true
    odom_topic: ackermann_steering_controller/odometry
    odom_at_start: true      # remove it where a localiser publishes map -> odom
    command: twist_stamped   # a yaw rate, from which the controller finds the steering angle
    command_topic: ackermann_steering_controller/reference
    margin: 0.3              # m
    actuator_lag: 0.1        # s
    goal_tolerance: 0.08     # m
    yaw_tolerance: 0.15      # rad
