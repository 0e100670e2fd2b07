# Gives a colcon install its compiled kernels, and a private Numba where the system has none.

# Both come from the environment, as package.xml's conditions do, and hold for later builds.
set(HJ_PLANNER_ROLE all CACHE STRING "What this computer runs: all, planner or follower")
set(HJ_PLANNER_PRECOMPILE 1 CACHE STRING "0 leaves the kernels to their first use")
foreach(name HJ_PLANNER_ROLE HJ_PLANNER_PRECOMPILE)
  if(NOT "$ENV{${name}}" STREQUAL "")
    set_property(CACHE ${name} PROPERTY VALUE "$ENV{${name}}")
  endif()
endforeach()
if(NOT HJ_PLANNER_ROLE MATCHES "^(all|planner|follower)$")
  message(FATAL_ERROR "HJ_PLANNER_ROLE is '${HJ_PLANNER_ROLE}'; use one of all, planner, follower")
endif()

function(install_kernels package_folder)
  set(staging "${PROJECT_BINARY_DIR}/compiled")
  set(options "")
  if(NOT HJ_PLANNER_PRECOMPILE)
    set(options --no-kernels)
  endif()
  # It runs in every build, and takes seconds when nothing has changed.
  add_custom_target(kernels ALL
    COMMAND "${Python3_EXECUTABLE}" -B "${PROJECT_SOURCE_DIR}/cmake/build_kernels.py"
      "${staging}" ${options}
    COMMENT "Compiling the kernels" VERBATIM)
  # Copied even under --symlink-install, which would start a process for each of Numba's files.
  install(CODE "
    set(package \"\${CMAKE_INSTALL_PREFIX}/${package_folder}\")
    file(REMOVE_RECURSE \"\$ENV{DESTDIR}\${package}/_kernels\" \"\$ENV{DESTDIR}\${package}/_numba\")
    file(COPY \"${staging}/\" DESTINATION \"\$ENV{DESTDIR}\${package}\")")
endfunction()
