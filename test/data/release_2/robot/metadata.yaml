rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    maxent_sensing_format: '2'
  duration:
    nanoseconds: 1797876691000000005
  files:
  - duration:
      nanoseconds: 1797876691000000005
    message_count: 383
    path: robot_0.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 383
  relative_file_paths:
  - robot_0.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 36
    topic_metadata:
      name: /particles
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/ParticleCloud
      type_description_hash: 
        RIHS01_b9eb36940fa987903a9efded7582f0b0bdcba6d9151f0440f6954b1c8156a134
  - message_count: 30
    topic_metadata:
      name: /ideal_likelihood
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/IdealLikelihood
      type_description_hash: 
        RIHS01_d8b7351424a61313dddb41c7f3674e453a47bd05d85937d9e776be359d735ed4
  - message_count: 30
    topic_metadata:
      name: /sensor_plan
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/SensorPlan
      type_description_hash: 
        RIHS01_9b24dfd35f3ff993e86df178e5e819803d024832ee750d3918c233970438290d
  - message_count: 12
    topic_metadata:
      name: /measurements
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/Measurement
      type_description_hash: 
        RIHS01_41d053cbbeeaf42aa282b39b9acaf47f2d5516776baebaba058f58963dd29f2b
  - message_count: 36
    topic_metadata:
      name: /platform_states
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/PlatformState
      type_description_hash: 
        RIHS01_91da1d100b447685456c09f955682053177be1d880eb93be0c7cd4f5eb10abbf
  - message_count: 36
    topic_metadata:
      name: /track
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/Estimate
      type_description_hash: 
        RIHS01_f911eadba2a9742d72309ae2ad52aed50770a999d0e39e59b0b6e4dabd055eb0
  - message_count: 117
    topic_metadata:
      name: /truth
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: geometry_msgs/msg/PointStamped
      type_description_hash: 
        RIHS01_4c0296af86e01e562e9e0405d138a01537247580076c58ea38d7923ac1045897
  - message_count: 12
    topic_metadata:
      name: /scans
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/Scan
      type_description_hash: 
        RIHS01_46d3c5035e24b4078c4fc0b2078a9ce1f5b5c2fabb3cc0c25c6b61f3a0970cce
  - message_count: 36
    topic_metadata:
      name: /tracks
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/Tracks
      type_description_hash: 
        RIHS01_2027e9d91166c116faf36352d89a5a8311d02a8e40c52545555136afdc83a313
  - message_count: 36
    topic_metadata:
      name: /outlook
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/Outlook
      type_description_hash: 
        RIHS01_3f3650059a0d54298bddec10b6d2a45c7dba1de64e4fcba08f97af558dcdd343
  - message_count: 0
    topic_metadata:
      name: /demands
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/Demands
      type_description_hash: 
        RIHS01_3be8904183575e778673f1acb2e5e3d58b0c6c185ceea53fcd6e0d1e8c201011
  - message_count: 0
    topic_metadata:
      name: /track_gaps
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/TrackGaps
      type_description_hash: 
        RIHS01_672704c1ce34a20ec87f883b00c6c28100a8946138a7f284040dd11587768a32
  - message_count: 0
    topic_metadata:
      name: /true_tracks
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: maxent_sensing/msg/Tracks
      type_description_hash: 
        RIHS01_2027e9d91166c116faf36352d89a5a8311d02a8e40c52545555136afdc83a313
  - message_count: 1
    topic_metadata:
      name: /settings
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 1
    topic_metadata:
      name: /map
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: nav_msgs/msg/OccupancyGrid
      type_description_hash: 
        RIHS01_8d348150c12913a31ee0ec170fbf25089e4745d17035792a1ba94d6f0bc0cfc7
  version: 8
