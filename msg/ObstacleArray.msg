# Detections. An obstacle that is left out of a later array stays known.

std_msgs/Header header  # a zero stamp is "now"; an empty frame is the planning frame
Obstacle[] obstacles
