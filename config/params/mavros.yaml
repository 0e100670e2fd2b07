# PX4 or ArduPilot through MAVROS, each at /<agent>/mavros.
# The recipe is in docs/robots.md. This file has not been run on hardware.
/**:
  ros__parameters:
    wait_for_goals: true
    # Every drone calls its own local frame `map`. With another name for the planning frame, one
    # that has no origin below is refused instead of being misplaced.
    frame_id: world
    odom_frame: map
    odom_topic: mavros/local_position/odom
    # Where each autopilot's local position reads zero, and the yaw of east: x, y, z, yaw.
    uav0.odom_origin: [0.0, 0.0, 0.0, 0.0]
    uav1.odom_origin: [3.0, 0.0, 0.0, 0.0]
    command: twist_world     # or full_state_mavros, on mavros/setpoint_trajectory/local
    command_topic: mavros/setpoint_velocity/cmd_vel
    margin: 1.0              # m
    actuator_lag: 0.1        # s
    velocity_lag: 0.4        # s
    goal_tolerance: 0.2      # m
