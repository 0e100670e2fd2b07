"""The 3D scene that RViz and the live view show. Free of ROS."""
