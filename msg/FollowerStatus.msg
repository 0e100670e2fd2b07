# What a follower is driving, and which trajectory it has received.

uint8 IDLE=0
uint8 TRACKING=1
uint8 BRAKING=2
uint8 NO_ODOMETRY=3
uint8 FROZEN_ODOMETRY=4
uint8 OFF_PATH=5

builtin_interfaces/Time stamp
string agent
uint8 state
uint32 session
uint32 plan_id                      # the plan that it drives; 0: none
builtin_interfaces/Time brake_time  # when it starts to brake, unless a Heartbeat comes first
uint32 offered_plan_id              # the newest plan that it holds
