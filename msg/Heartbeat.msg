# The lease of the robots that take no grants. It ends at brake_time unless a later one extends it.

builtin_interfaces/Time stamp
uint32 session
uint32 plan_id                           # the plan in force; 0: none
builtin_interfaces/Time brake_time
uint32 next_plan_id                      # the plan that takes over at its start time; 0: none
builtin_interfaces/Time next_brake_time
