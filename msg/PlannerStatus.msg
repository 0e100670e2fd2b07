string INACTIVE="inactive"  # the lifecycle node is not active
string IDLE="idle"          # no robot has a goal
string WAITING="waiting"    # for odometry, followers, detections, or a way to clear
string PLANNING="planning"
string MOVING="moving"
string BRAKING="braking"
string STOPPED="stopped"    # by planner/stop, until planner/resume
string ARRIVED="arrived"
string FAILED="failed"

std_msgs/Header header
builtin_interfaces/Time start_time  # time 0 of the scenario's moving obstacles
string state
Fault fault
uint32 plan_id
uint32 replans         # plans after the first
float64 solve_time     # s, of the last plan
float64 reaction_time  # s from the cause of the last plan to its publication
float64 clearance      # m: the least gap now, between agents or to a known obstacle; inf if none
uint32 obstacles       # how many are known
AgentStatus[] agents
