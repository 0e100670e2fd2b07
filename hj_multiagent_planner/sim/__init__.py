"""Plants, sensors and whole missions, free of ROS and of the wall clock."""
