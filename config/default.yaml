# Every setting of maxent_sensing, at its default. A config needs only those that it changes.
# `maxent-sensing config` prints this file.

# How accurately the target must be known: by default RMS metres.
budget: 0.5
# Seconds per interval.
period: 0.1
# Size of the cloud.
particles: 2000
# How many platforms to start, named platform1 and so on.
platforms: 3
# Names for the platforms instead, which under ROS are also their namespaces.
platform_names: []
# Dimensions of a position.
dimensions: 2
# The world's frame.
frame: map
# The nodes follow /clock, as a simulator or a bag publishes it.
use_sim_time: false
# Seed of every random choice.
seed: 0
# Whom the budget is for: one target, or everyone in view. One of: one, all.
follow: one

# The particle filter.
predictor:
  # Motion model: random_walk, constant_velocity, coordinated_turn, roads, or an import path.
  motion: constant_velocity
  # Fixed noise density (m^2/s^3 for constant velocity). 0: learn it.
  process_noise: 0.0
  # Where the target starts. Empty: anywhere in world.region, or else near the sensors.
  initial_position: []
  # Spread of the start on each axis, in metres. 0: half the budget, and at times four times that.
  initial_std: 0.0
  # Spread of a new track's velocity on each axis, in m/s. 0: it is learned.
  initial_speed: 0.0
  # Resample when ESS falls below this share of the particles.
  resample_below: 0.5
  # Least share of detections taken for outliers, whatever the hardware claims.
  outlier_probability: 0.002
  # Measurements up to this many seconds late are applied at their own time.
  late_window: 1.0
  # Share of a period to wait for an interval's measurements before predicting on.
  measurement_wait: 0.3
  # Report a lost track, widen the cloud and search.
  recover: true
  # Source of the prior: this filter, or an outside filter's PoseArray on external_prior. One of:
  # filter, external.
  prior: filter

# Layer 1: what the budget means.
synthesis:
  # Metric of the budget, such as w2, mmd(bandwidth=1), chi2 or w1 + 3*mmd.
  metric: w2
  # Metrics of further budgets that must hold too.
  extra_metrics: []
  # One budget per extra metric.
  extra_budgets: []
  # State components that the budget applies to, such as [vx, vy]. Empty: the position.
  components: []
  # Desired posterior: a point per hypothesis, one point, a Gaussian, or a cloud from the reference
  # topic. One of: hypotheses, point, gaussian, external.
  target: hypotheses
  # Of the Gaussian target: one variance, one per component, or a matrix. Empty: spread equal to the
  # budget.
  target_covariance: []
  # Tighten the budget while information is cheap, and relax it when ESS drops.
  adapt: false
  # Adaptation stays above this. 0: half the budget.
  min_budget: 0.0
  # Adaptation stays below this. 0: twice the budget.
  max_budget: 0.0

# Layer 2: from the ideal likelihood to commands.
planner:
  # Aim this share below the budget, on top of the allowance for missed detections.
  margin: 0.06
  # Look early when the chance of a wrong identity would pass this. 0: 0.004 for one target, and
  # never for all.
  confusion: 0.0
  # Cost of moving a placement or a platform. 0: follow every change of the estimate.
  relocation_cost: 0.01
  # Least distance between platforms, in metres.
  separation: 0.0
  # Frozen positions, [x1, y1, x2, y2, ...]: only weights and precision adapt. Empty: platforms
  # move.
  layout: []
  # Seconds of silence (at least three periods) before a platform's work is reassigned.
  platform_timeout: 1.0
  # With follow: all, the most seconds between two looks of a platform. 0: the budget decides.
  revisit: 0.0
  # maxent, static, follow_mean, on_demand, mutual_information, d_optimal, or an import path.
  policy: maxent
  # What the other policies spend in an interval, in 1/m^2. 0: a fix as good as the budget.
  effort: 0.0
  # Seconds that the two greedy policies look ahead.
  look_ahead: 2.0
  # Which way each sensor of the layout faces, in radians, where it can neither turn nor move.
  layout_yaws: []
  # Frames a second that all platforms' detectors can process together. 0: no limit.
  capacity: 0.0

# What each platform and its sensor can do.
hardware:
  # What is measured: position, range, bearing, range_bearing, or an import path.
  model: position
  # adjustable: any noise down to std. fixed: always std. range: std * (1 + distance /
  # reference_range). One of: adjustable, fixed, range.
  noise: adjustable
  # Noise of one look at best, in metres. 0: a tenth of the budget.
  std: 0.0
  # Metres at which a camera's noise is std. An angle's is std / reference_range radians. 0: half
  # the footprint.
  reference_range: 0.0
  # Looks that can be averaged in one interval.
  max_looks: 1
  # How far the sensor sees, in metres. 0: 20 times the budget.
  footprint: 0.0
  # Full opening angle, in radians.
  field_of_view: 6.283185307179586
  # At the centre of the footprint.
  detection_probability: 0.95
  # Chance that a detection is an outlier.
  outlier_probability: 0.0
  # Chance that a look which misses the target reports something.
  false_alarm_probability: 0.0
  # Metres to keep from the target, and on a map from all people. A robot that is driven keeps a
  # safe least.
  stand_off: 0.0
  # In m/s; 0 cannot move. Negative: twice a simulated target's top speed, or else 1.
  speed_limit: -1.0
  # The sensor turns freely. False: it looks where the platform points.
  gimbal: true
  # A gimbal's least and greatest yaw in radians, from its base's heading or else the world's.
  # Empty: any.
  pan_limits: []
  # Of a gimbal, in rad/s. 0: it follows a target at once, and sweeps at bridge.turn_rate_limit.
  pan_rate: 0.0
  # Its least and greatest elevation, in radians above the horizon. Empty: any.
  tilt_limits: []
  # Of a circle round the base's origin that holds the robot, in metres. 0: unknown, so people get
  # room for 0.4.
  radius: 0.0
  # The deceleration that the base can be relied on for, in m/s^2.
  braking: 0.5

# The map, which the filter and the planner may know.
world:
  # Box that platforms stay in and search: [x_min, y_min, x_max, y_max], with z in 3-D. Empty: no
  # limit.
  region: []
  # Boxes in which no sensor sees the target: [x_min, y_min, x_max, y_max, ...].
  hidden: []
  # Places of things that detectors take for a target: [x1, y1, ...], with z in 3-D. More are
  # learned.
  fixed_objects: []
  # One-way segments for the roads motion model: [x_from, y_from, x_to, y_to, ...].
  roads: []
  # A map_server YAML file, or office for the generated plan. Empty: the map topic, if any.
  map: ''
  # An OccupancyGrid to follow while world.map is empty. Empty: none.
  map_topic: map
  # Metres that a platform's centre keeps from the map's walls, or more if hardware.radius needs it.
  clearance: 0.25

# The simulated target and platforms.
simulation:
  # A generated target and its setting. One of: open_field, junction, search, kidnapped,
  # bearing_only, dropout, crowd, office, building.
  scenario: open_field
  # A recorded target instead: a CSV or TUM file, or a bag.
  track: ''
  # The topic to follow, where the bag has several.
  track_topic: ''
  # Seconds to run. 0: the whole track or scenario.
  duration: 0.0
  # Seconds after which platforms stop reporting. Negative: never.
  silent_after: -1.0
  # How many others walk about in the crowd, office and building scenarios.
  people: 12
  # The id to follow, in a track file of many people. Empty: whoever goes farthest.
  person: ''
  # The detectors' true detection probability. Negative: as the hardware states.
  detection_probability: -1.0
  # The detectors' true noise over the stated.
  noise_factor: 1.0
  # Share of the time in which a detector sees nothing.
  blind_share: 0.0
  # Mean seconds that such a spell lasts.
  blind_spell: 1.5
  # Mean false detections a look.
  clutter: 0.0
  # Things near the target's way that are detected in half of the looks.
  fixed_objects: 0
  # Seconds that a look's result takes to arrive.
  latency: 0.0
  # Error of a platform's own position on each axis, in metres.
  drift: 0.0
  # The tf frame to follow, where the track is a bag.
  track_frame: ''
  # Chance that a fixed camera's motion cue notices somebody who walks. 0: no cues.
  cue_rate: 0.0
  # So many of the first cameras always see motion, as of trees or a screen.
  restless: 0

# How a real platform is connected. In a topic or a frame, {platform} stands for its name.
bridge:
  # For a robot without tf: Odometry, PoseStamped or PoseWithCovarianceStamped. Empty: it stands
  # still.
  pose_topic: odom
  # Points, poses, a PoseArray, a MarkerArray, vision_msgs arrays, a Range, or see position_field.
  detection_topic: detections
  # Any type, published while the detector works. An array needs none. Empty: the detector never
  # counts as dead.
  heartbeat_topic: detector_heartbeat
  # How it is moved: by goals for Nav2, by velocities of the type that the base listens for, or not
  # at all. One of: goal_pose, cmd_vel, cmd_vel_stamped, none.
  command: goal_pose
  # Empty: goal_pose or cmd_vel.
  command_topic: ''
  # The frame of its poses, where that is not the world's.
  odom_frame: odom
  # The frame that its poses place.
  base_frame: base_link
  # The frame of the sensor, whose x axis is its line of sight.
  sensor_frame: sensor
  # The frame whose detections have a camera's axes: z ahead, x right, y down.
  optical_frame: sensor_optical
  # The odom frame in the world's: [x, y, yaw] or [x, y, z, roll, pitch, yaw]. Empty: the same.
  origin: []
  # The sensor's frame in the base's, written like bridge.origin.
  mount: []
  # How it follows a Twist. One of: differential, holonomic.
  drive: differential
  # Twists and commands to a head, per second.
  rate: 20.0
  # Speed per metre of error, and turn rate per radian, in 1/s.
  gain: 1.5
  # In rad/s.
  turn_rate_limit: 1.5
  # Metres that a goal must move to be sent again. A Twist counts this near as arrived.
  goal_tolerance: 0.25
  # Radians that a goal must turn to be sent again.
  heading_tolerance: 0.2
  # Seconds without a detection that make a look a miss. Set it above the detector's interval.
  detection_wait: 0.2
  # Seconds without a heartbeat or a detection, while a look is owed, before the detector counts as
  # dead.
  detector_timeout: 1.5
  # Seconds without a pose before the platform stops and leaves the system.
  pose_timeout: 1.0
  # Seconds (at least two periods) without a plan before the platform stops.
  plan_timeout: 1.0
  # Take poses and mounts from tf where it has them, unless origin or mount is given.
  use_tf: true
  # Read before /tf, with its _static twin. Empty: tf in the platform's namespace.
  tf_topic: ''
  # Nav2's action, used instead of the topic where it runs. Empty: never.
  action: navigate_to_pose
  # The axes of a velocity: the base's, or as for mavros the poses' own. One of: base, world.
  velocity_frame: base
  # Go on sending zero velocities while stopped, as PX4's offboard mode needs.
  steady: false
  # Turns boxes into places or bearings, and without a gate counts the camera's frames.
  camera_info_topic: camera_info
  # tf frames that are detections, such as ['tag36h11:*'].
  detection_frames: []
  # Metres in the detector's unit of length.
  detection_scale: 1.0
  # The classes to keep, such as [person]. Empty: all.
  classes: []
  # Detections with a lower score are left out. From 5 to 100 it is in percent, where scores go up
  # to 1.
  min_score: 0.0
  # For any other type: the field that lists the detections. Empty: a message is one.
  list_field: ''
  # Where each has its position, such as bbox.center.position or 'x,y,z'.
  position_field: ''
  # Where each has its frame, if not in a header.
  frame_field: ''
  # Where each has its covariance: 4, 6 (an upper triangle), 9 or 36 numbers.
  covariance_field: ''
  # Where each has its score.
  score_field: ''
  # Where each has its class.
  class_field: ''
  # Where each has its identity.
  identity_field: ''
  # Where each has an embedding of how it looks, in which the same person has a high cosine.
  features_field: ''
  # Topics that feed the detector, the image first. Each passes on under /gated when a look is
  # wanted.
  gate: []
  # The node `gate` serves bridge.gate, as on the camera's computer. False: the bridge does.
  remote_gate: false
  # The gate passes everything while the loop is silent. False: nothing.
  gate_opens: true
  # Seconds after which the gate stops waiting for a topic to match the others' stamps.
  gate_wait: 1.0
  # The gate reports motion in its first topic's images, if the sensor can neither move nor turn.
  motion_cue: true
  # A std_msgs/Bool that says whether anything moves in a fixed view, used instead.
  motion_topic: ''
  # Instead of a position: where each has its box in the image, such as bbox.
  box_field: ''
  # A std_srvs/SetBool service that turns the detector on and off.
  switch: ''
  # The least seconds from one turning off to the next.
  switch_cycle: 1.0
  # A detector that takes more seconds to start was dead, and that delay is not learned.
  longest_start_up: 10.0
  # Seconds after a frame that nobody asked for, in which no frame counts as saved.
  rest_proof: 5.0
  # Detections whose field has such a value are left out, as ['tracking_state=2'].
  leave_out: []
  # Of the poses on pose_topic: ROS's, north-east-down from an autopilot, or Y up from motion
  # capture. One of: ros, ned, y_up.
  pose_axes: ros
  # A pan-tilt head's commands: a JointTrajectory or a Float64MultiArray. Empty: no head.
  head_topic: ''
  # The head's one or two joints. A controller that does not name its joints gets them in this
  # order.
  head_joints: [pan_joint, tilt_joint]
  # What each of them does. Pan turns left and tilt turns down, and a minus reverses that. One of:
  # pan, -pan, tilt, -tilt.
  head_axes: [pan, tilt]
  # Where tf has the head: the sensor's yaw on its base and its elevation, with the joints at zero.
  head_zero: [0.0, 0.0]
  # A JointState with the head's angles, for a robot whose tf lacks them.
  joint_topic: joint_states
  # The tilt joint's commands, if it has a controller of its own. Empty: head_topic.
  head_tilt_topic: ''

# Everyone else in view, and telling them from the target.
tracker:
  # Follow whoever has this identity, such as a tag's number. Empty: go by place.
  identity: ''
  # Identities mean the same on every platform, as tags do. False: each detector numbers its own.
  shared_identities: true
  # Learn each detector while running. False: believe its settings.
  learn: true
  # A track hides what lies this many metres beside the line of sight behind it. 0: nothing.
  body_radius: 0.25
  # Mean seconds for which somebody stays, until it is learned where people leave.
  lifetime: 20.0
  # Turns a second that are too sharp for the learned process noise.
  turn_rate: 0.01
  # Times a second that the target turns up somewhere else.
  kidnap_rate: 1.0e-05
  # An unseen or ambiguous track is lost once its claimed error is this many budgets.
  lost_above: 3.0

# Each detector's faults, as a first guess. They are learned while running.
detector:
  # Mean false detections a look.
  clutter: 0.02
  # Share of the time in which it sees nothing at all.
  blind_share: 0.04
  # Mean seconds that such a spell lasts.
  blind_spell: 2.0
  # Seconds from a look to the interval that takes in its result.
  latency: 0.0
  # Metres to add to the x of its poses, and so of its detections.
  offset_x: 0.0
  # The same for y.
  offset_y: 0.0
  # Radians to add to the heading of its poses.
  offset_yaw: 0.0
  # Seconds by which its frames are older than their stamps.
  offset_time: 0.0

# With follow: all, budgets and priorities by identity or class. Everyone else has the budget and priority 1.
targets:
  # Identities or classes. An identity goes before a class.
  names: []
  # One per name, in RMS metres. Empty: the budget.
  budgets: []
  # One per name: how much it counts when the platforms cannot serve all. Empty: 1.
  priorities: []

# How to read a track or a log whose own header does not say.
table:
  # Which column is what, by name or by number from 1, such as t=1,id=2,x=east,y=north.
  columns: []
  # The columns' units, such as t=us,length=mm,angle=deg.
  units: []

# Which image a detector's boxes are in, and how tall the things in them are.
camera:
  # The boxes are in the rectified image. False: in the raw one.
  rectified: false
  # The width and height of a resized image, or [1, 1] for shares of it. Empty: the camera's.
  image_size: []
  # That image keeps the camera's proportions, between two equal margins.
  letterbox: false
  # Of what is detected, in metres.
  height: 1.7
  # Classes that have another height.
  classes: []
  # One for each of those classes, in metres.
  heights: []

# Where an outside simulator says that people really are. Only the scoring sees it.
truth:
  # A TFMessage or a PoseArray, or one person's Odometry, pose or point. Empty: /tf, if there are
  # frames.
  topic: ''
  # The people's frames, or their places in an array from 0, such as ['walker*']. Empty: all on the
  # topic.
  frames: []
  # Which of them is the target. Empty: whoever is nearest when one is found or chosen.
  target: ''

# A platform's own hardware, detector, bridge and camera settings, where they differ from the above.
# per_platform:
#   platform1:
#     hardware: {model: bearing, footprint: 30.0}
