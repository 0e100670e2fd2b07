<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>hj_multiagent_planner</name>
  <version>0.2.0</version>
  <description>Time-optimal, collision-free paths for fleets of cars and quadcopters</description>
  <maintainer email="maintainers@users.noreply.hjmultiagentplanner.example">The hj_multiagent_planner maintainers</maintainer>
  <license file="LICENSE">Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>

  <depend>action_msgs</depend>
  <depend>builtin_interfaces</depend>
  <depend>geometry_msgs</depend>
  <depend>std_msgs</depend>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <exec_depend>ackermann_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>map_msgs</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>tf2_ros_py</exec_depend>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <!-- HJ_PLANNER_ROLE=follower leaves these out. -->
  <exec_depend condition="$HJ_PLANNER_ROLE != follower">bond</exec_depend>
  <exec_depend condition="$HJ_PLANNER_ROLE != follower">nav2_msgs</exec_depend>
  <exec_depend condition="$HJ_PLANNER_ROLE != follower">python3-matplotlib</exec_depend>
  <exec_depend condition="$HJ_PLANNER_ROLE != follower">python3-scipy</exec_depend>
  <!-- Ubuntu 24.04 has no python3-numba, so the build fetches a private one with pip. -->
  <exec_depend condition="$HJ_PLANNER_ROLE != follower and $ROS_DISTRO == humble">python3-numba</exec_depend>
  <buildtool_depend condition="$HJ_PLANNER_ROLE != follower">python3-pip</buildtool_depend>
  <!-- The build compiles the kernels by running them. -->
  <build_depend condition="$HJ_PLANNER_ROLE != follower">python3-scipy</build_depend>
  <build_depend condition="$HJ_PLANNER_ROLE != follower">python3-yaml</build_depend>
  <build_depend condition="$HJ_PLANNER_ROLE != follower and $ROS_DISTRO == humble">python3-numba</build_depend>

  <!-- HJ_PLANNER_ROLE=planner leaves these out too. -->
  <exec_depend condition="$HJ_PLANNER_ROLE != follower and $HJ_PLANNER_ROLE != planner">ros_gz_bridge</exec_depend>
  <exec_depend condition="$HJ_PLANNER_ROLE != follower and $HJ_PLANNER_ROLE != planner">ros_gz_sim</exec_depend>
  <exec_depend condition="$HJ_PLANNER_ROLE != follower and $HJ_PLANNER_ROLE != planner">rviz2</exec_depend>
  <exec_depend condition="$HJ_PLANNER_ROLE != follower and $HJ_PLANNER_ROLE != planner">tf2_ros</exec_depend>

  <test_depend>ament_cmake_pytest</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-jsonschema</test_depend>
  <test_depend>python3-setuptools</test_depend>

  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
