# Makes the ROS wheels usable as a ROS install, and this package usable as a wheel.

# The wheels' targets name include folders of the machine that built them.
function(drop_missing_include_directories)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(present "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        list(APPEND present "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
  endforeach()
endfunction()

# The target `python_interfaces` leaves out the C++ type support, which is slow to compile.
# ROS opens a type support library by its bare name, and pip's folders are on no search path.
# A library that is loaded already needs no search, so the Python extension loads them all.
function(add_python_interfaces_target)
  set(extension ${PROJECT_NAME}_s__rosidl_typesupport_c)
  if(NOT TARGET ${extension})
    set(extension ${PROJECT_NAME}__rosidl_typesupport_c__pyext)  # Its name in Humble.
  endif()
  target_link_options(${extension} PRIVATE "LINKER:--no-as-needed")
  foreach(kind fastrtps_c introspection_c)
    set(library ${PROJECT_NAME}__rosidl_typesupport_${kind})
    if(TARGET ${library})
      set_property(TARGET ${extension} APPEND PROPERTY LINK_LIBRARIES ${library})
    endif()
  endforeach()
  add_custom_target(python_interfaces DEPENDS ${extension})
endfunction()
