# For fleet.launch.py. Give every host the same file: the planner and the followers must agree.
/**:
  ros__parameters:
    wait_for_goals: true     # nothing moves until planner/navigate or a goal_pose says so
    odom_at_start: true      # each robot's odometry reads zero at its start in the scenario
    command: twist_stamped   # or twist, for a base that takes geometry_msgs/Twist
    margin: 0.3              # m; each robot may stray by half of it
    actuator_lag: 0.1        # s
    goal_tolerance: 0.08     # m
    exclusive_space: true    # no robot moves without a follower, or strays from its grant
    state_file: ~/.ros/hj_multiagent_planner/state.json  # what a restart must not lose
