# A follower's answer to grants.

uint8 IDLE=0
uint8 TRACKING=1
uint8 BRAKING=2
uint8 NO_ODOMETRY=3
uint8 FROZEN_ODOMETRY=4
uint8 OFF_PATH=5
uint8 STALLED=6         # its wheels stand although it is commanded to drive
uint8 SECOND_PLANNER=7
uint8 OBSTRUCTED=8      # its own scan keeps it from driving on
uint8 NO_SCAN=9

builtin_interfaces/Time stamp
string agent
uint8 state
uint32 session        # of the planner that it obeys
uint32 follower_id    # drawn anew at each start, and for each planner
uint64 sequence       # of the newest Grant that it has heard
uint32 plan_id        # the trajectory that it drives; 0: none
float64 plan_time     # s along that trajectory
bool at_rest
string configuration  # what it must agree on with the planner, as name=value;name=value
float64[] position    # m: x, y and z in the planning frame; empty without odometry
float64 reach         # m: the radius about that point which holds the robot
