# colcon builds this project, and so does setup.py, for the messages.
cmake_minimum_required(VERSION 3.20)
project(maxent_sensing C CXX)

include(interfaces/generate.cmake)
generate_interfaces("${PROJECT_SOURCE_DIR}")

# rosidl has installed a Python package of our name, with an empty __init__.py. Ours replaces that
# file. Copying is skipped between files with the same time, so a plain install removes it first.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
if(NOT AMENT_CMAKE_SYMLINK_INSTALL)
  install(CODE "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_package}/__init__.py\")")
endif()
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_package}" PATTERN "*.pyc" EXCLUDE PATTERN "*.so" EXCLUDE)

# colcon compiles the kernels here, and setup.py by itself.
find_package(Python3 REQUIRED COMPONENTS Interpreter)
execute_process(COMMAND "${Python3_EXECUTABLE}" -c "import Cython, sys; sys.exit(int(Cython.__version__[0]) < 3)"
  RESULT_VARIABLE no_cython ERROR_QUIET)
option(KERNELS "Compile the kernels" ON)
if(KERNELS AND no_cython)
  message(WARNING "The tracker needs Cython 3: pip install 'Cython>=3', and build again.")
elseif(KERNELS)
  file(GLOB kernel_sources ${PROJECT_NAME}/kernels/*.py ${PROJECT_NAME}/kernels/*.pxd)
  set(compiled "${PROJECT_BINARY_DIR}/kernels")
  add_custom_command(OUTPUT "${compiled}/done" DEPENDS ${kernel_sources} interfaces/kernels.py
    COMMAND "${CMAKE_COMMAND}" -E make_directory "${compiled}/${PROJECT_NAME}"
    COMMAND "${Python3_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/interfaces/kernels.py" "${compiled}"
    COMMAND "${CMAKE_COMMAND}" -E touch "${compiled}/done")
  add_custom_target(kernels ALL DEPENDS "${compiled}/done")
  install(DIRECTORY "${compiled}/${PROJECT_NAME}/" DESTINATION "${python_package}")
endif()
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)

function(install_executable name module destination)
  configure_file(resource/executable.py.in executables/${name} @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION ${destination})
endfunction()

foreach(node predictor synthesis sensor_planner simulator platform_bridge gate truth container)
  install_executable(${node} nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_executable(maxent-sensing cli.main bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Those that try the installation, with its compiled kernels. `make test` runs all of them on the sources.
  foreach(file system/test_launch nodes/test_nodes_simulated_time gazebo/test_gazebo)
    get_filename_component(name ${file} NAME)
    ament_add_pytest_test(${name} test/${file}.py TIMEOUT 600 WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
      ENV "PYTEST_ADDOPTS=--override-ini=pythonpath=test/support")
  endforeach()
endif()

ament_package()
