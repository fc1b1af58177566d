# colcon builds this project, and so does setup.py, for the messages.
cmake_minimum_required(VERSION 3.20)
project(maxent_sensing C CXX)

set(message_dependencies builtin_interfaces geometry_msgs std_msgs)
foreach(package ament_cmake rosidl_default_generators ${message_dependencies})
  find_package(${package} REQUIRED)
endforeach()

# The ROS 2 wheels name include folders of the machine that built them, which CMake would refuse.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported_targets})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
  foreach(folder ${folders})
    if(EXISTS "${folder}")
      set_property(TARGET ${target} APPEND PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${folder}")
    endif()
  endforeach()
endforeach()

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${message_dependencies})
ament_export_dependencies(rosidl_default_runtime)

# ROS opens a type support by its bare name, which fails in a venv that is not on the library path,
# unless the Python extension has already loaded it.
set(extension ${PROJECT_NAME}_s__rosidl_typesupport_c)
foreach(support fastrtps_c introspection_c)
  set(library ${PROJECT_NAME}__rosidl_typesupport_${support})
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND TARGET ${extension} AND TARGET ${library})
    target_link_libraries(${extension} PRIVATE -Wl,--no-as-needed ${library})
  endif()
endforeach()

# rosidl has installed a Python package of our name, with an empty __init__.py. Ours replaces that
# file. Copying is skipped between files with the same time, so a plain install removes it first.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
if(NOT AMENT_CMAKE_SYMLINK_INSTALL)
  install(CODE "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_package}/__init__.py\")")
endif()
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_package}" PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)

function(install_executable name module destination)
  configure_file(resource/executable.py.in executables/${name} @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION ${destination})
endfunction()

foreach(node predictor synthesis sensor_planner simulator platform_bridge)
  install_executable(${node} nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_executable(maxent-sensing cli.main bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1200)
endif()

ament_package()
