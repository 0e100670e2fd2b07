# One agent's trajectory. It is driven only as far as a Grant or a Heartbeat with its plan_id allows.

std_msgs/Header header              # the planning frame
string agent
uint32 session                      # differs each time the planner starts
uint32 plan_id
builtin_interfaces/Time start_time  # when times[0] is due
float64 ramp                        # s that a stop along this trajectory takes

uint32 state_size
uint32 control_size
float64[] times     # s after start_time, increasing from 0
float64[] states    # state_size numbers for each time
float64[] controls  # control_size numbers, held from each time to the next
