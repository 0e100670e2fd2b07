# colcon runs this file directly; pip runs it through setup.py.
cmake_minimum_required(VERSION 3.20)
project(hj_multiagent_planner)

option(BUILD_FOR_PIP "Build interfaces that load from inside the Python package" OFF)
set(INTERFACE_DEPENDENCIES action_msgs builtin_interfaces geometry_msgs std_msgs)
set(NODES follower mujoco_plant planner plant sensor)

foreach(package ament_cmake rosidl_default_generators ${INTERFACE_DEPENDENCIES})
  find_package(${package} REQUIRED)
endforeach()
include(cmake/wheels.cmake)
drop_missing_include_directories()

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${INTERFACE_DEPENDENCIES})

function(install_executable name module function destination)
  configure_file(cmake/executable.py.in executables/${name} @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE
      GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION ${destination})
endfunction()

if(BUILD_FOR_PIP)
  add_python_interfaces_target()
else()
  include(cmake/kernels.cmake)
  if(HJ_PLANNER_ROLE STREQUAL "follower")
    set(NODES follower)
  else()
    install_kernels("${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
  endif()
  foreach(node IN LISTS NODES)
    install_executable(${node} ros.main ${node} lib/${PROJECT_NAME})
  endforeach()
  install_executable(hj-planner cli main bin)
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
  # rosidl has claimed ament_python_install_package, and its empty __init__.py gives way to ours.
  # The pattern leaves out what an editable pip install has generated among the sources.
  install(DIRECTORY ${PROJECT_NAME} DESTINATION "${PYTHON_INSTALL_DIR}"
    PATTERN __pycache__ EXCLUDE PATTERN "*.so" EXCLUDE PATTERN _kernels EXCLUDE
    PATTERN action EXCLUDE PATTERN msg EXCLUDE PATTERN srv EXCLUDE)
  # Else the first run pays for the bytecode, and every run does if it may not write here.
  install(CODE "execute_process(COMMAND \"${Python3_EXECUTABLE}\" -m compileall -q -x /_numba/
    \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}/${PROJECT_NAME}\")")
endif()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY "${PROJECT_BINARY_DIR}")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
