string agent
geometry_msgs/PoseStamped pose  # an empty frame is the planning frame
bool free_yaw                   # true: any final heading will do
