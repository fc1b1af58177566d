# Written by `maxent-sensing connect` from the live system. `maxent-sensing config` lists every setting.
# How accurately the target must be known, in RMS metres.
budget: 0.3
# Seconds between two plans.
period: 0.2
platform_names: [robot]
# The frame of the map and the tracks.
frame: map

bridge:
  # A geometry_msgs/msg/PoseArray.
  detection_topic: /camera/people
  # It looks along z.
  optical_frame: camera_optical_frame
  base_frame: base_link
  # The robot's navigator drives it, and avoids obstacles.
  command: goal_pose
  command_topic: /goal_pose
  # Used instead of the topic wherever it runs.
  action: /navigate_to_pose

hardware:
  # How far the sensor sees, in metres. 0: 20 times the budget.
  footprint: 6.0
  # From the camera's CameraInfo.
  field_of_view: 1.2
  # GUESS: How many metres to keep from people.
  stand_off: 1.5
  # In m/s; 0 cannot move. Negative: twice a simulated target's top speed, or else 1.
  speed_limit: 0.8
  # GUESS: The detector's noise in metres. More is learned while running.
  std: 0.1
  noise: fixed
  # The sensor looks where the robot points.
  gimbal: false

predictor:
  # GUESS: About how fast a target moves, in m/s.
  initial_speed: 1.0

world:
  # The map, for sight lines and routes.
  map_topic: /map
