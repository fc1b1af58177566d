# Connects the two robots of two_rovers.py.
budget: 0.3
period: 0.2
platform_names: [rover1, rover2]

predictor:
  initial_position: [0, 0]
  initial_speed: 1
planner:
  separation: 1
world:
  region: [-10, -10, 10, 10]

hardware:
  std: 0.05
  footprint: 8
  field_of_view: 2
  stand_off: 2.5
  speed_limit: 1

bridge:
  odom_frame: "{platform}/odom"
  sensor_frame: "{platform}/camera"
  mount: [0.2, 0, 0]

per_platform:
  rover1:
    bridge:
      command: cmd_vel
      origin: [-3, -1, 0.5]
  rover2:
    bridge:
      command: goal_pose
      origin: [2, -4, 1.5]
