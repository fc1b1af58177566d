# For the robots of rooms.sdf with depth cameras. The launch arguments change what other sensors and frames need.
budget: 0.3
period: 0.2
use_sim_time: true
platform_names: [robot1, robot2]

truth:
  topic: /true_poses

planner:
  separation: 1.0

hardware:
  footprint: 6.0
  field_of_view: 1.2
  std: 0.05
  noise: fixed
  gimbal: false
  radius: 0.18
  braking: 1.0
  speed_limit: 1.0
  stand_off: 1.5

detector:
  latency: 0.15

bridge:
  command: cmd_vel
  base_frame: "{platform}/base_link"
  optical_frame: "{platform}/camera_optical"
  camera_info_topic: camera/camera_info
  gate: [camera/image, camera/depth_image]
