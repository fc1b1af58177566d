# Generates the messages and actions under a folder, so that they also work with the ROS 2 wheels.
macro(generate_interfaces folder)
  set(message_dependencies builtin_interfaces geometry_msgs std_msgs)
  if(EXISTS "${folder}/action")
    list(APPEND message_dependencies action_msgs)
  endif()
  foreach(package ament_cmake rosidl_default_generators ${message_dependencies})
    find_package(${package} REQUIRED)
  endforeach()

  # The wheels name include folders of the machine that built them, which CMake would refuse.
  get_directory_property(imported_targets IMPORTED_TARGETS)
  list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target ${imported_targets})
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
    foreach(each ${folders})
      if(EXISTS "${each}")
        set_property(TARGET ${target} APPEND PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${each}")
      endif()
    endforeach()
  endforeach()

  file(GLOB interfaces RELATIVE "${folder}" CONFIGURE_DEPENDS "${folder}/msg/*.msg" "${folder}/action/*.action")
  list(TRANSFORM interfaces PREPEND "${folder}:")
  rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_dependencies})
  ament_export_dependencies(rosidl_default_runtime)

  # Most of a build is spent on the same headers, so setup.py asks for one file a library. These files clash.
  foreach(library generator_c typesupport_introspection_cpp)
    if(TARGET ${PROJECT_NAME}__rosidl_${library})
      set_target_properties(${PROJECT_NAME}__rosidl_${library} PROPERTIES UNITY_BUILD OFF)
    endif()
  endforeach()

  # ROS opens a type support by its bare name, which fails in a folder that is not on the library path,
  # unless the Python extension has already loaded it.
  set(extension ${PROJECT_NAME}_s__rosidl_typesupport_c)
  foreach(support fastrtps_c introspection_c)
    set(library ${PROJECT_NAME}__rosidl_typesupport_${support})
    if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND TARGET ${extension} AND TARGET ${library})
      target_link_libraries(${extension} PRIVATE -Wl,--no-as-needed ${library})
    endif()
  endforeach()
endmacro()
