string name
bool arrived
Fault fault
float64 distance_remaining  # m
float64 time_remaining      # s
float64 tracking_error      # m
