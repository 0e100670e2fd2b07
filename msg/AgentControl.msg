# The controls of an agent's model, in the order of a plan file.

std_msgs/Header header
float64[] control
