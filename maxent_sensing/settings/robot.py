"""The section of the settings that connects a real platform."""

from dataclasses import dataclass

from .spec import TURN, setting

# A least score in this range is in percent. Below it are the margins of a classifier such as HOG's.
_PERCENT = (5, 100)


@dataclass(frozen=True)
class BridgeSettings:
    """How a real platform is connected. In a topic or a frame, {platform} stands for its name."""

    pose_topic: str = setting(
        "odom",
        "For a robot without tf: Odometry, PoseStamped or PoseWithCovarianceStamped. Empty: it stands still.",
        live=False,
    )
    detection_topic: str = setting(
        "detections",
        "Points, poses, a PoseArray, a MarkerArray, vision_msgs arrays, a Range, or see position_field.",
        live=False,
    )
    heartbeat_topic: str = setting(
        "detector_heartbeat",
        "Any type, published while the detector works. An array needs none. Empty: the detector never counts as dead.",
        live=False,
    )
    command: str = setting(
        "goal_pose",
        "How it is moved: by goals for Nav2, by velocities of the type that the base listens for, or not at all.",
        choices=("goal_pose", "cmd_vel", "cmd_vel_stamped", "none"),
        live=False,
    )
    command_topic: str = setting("", "Empty: goal_pose or cmd_vel.", live=False)
    odom_frame: str = setting("odom", "The frame of its poses, where that is not the world's.")
    base_frame: str = setting("base_link", "The frame that its poses place.")
    sensor_frame: str = setting("sensor", "The frame of the sensor, whose x axis is its line of sight.")
    optical_frame: str = setting(
        "sensor_optical", "The frame whose detections have a camera's axes: z ahead, x right, y down."
    )
    origin: tuple[float, ...] = setting(
        (),
        "The odom frame in the world's: [x, y, yaw] or [x, y, z, roll, pitch, yaw]. Empty: the same.",
        radians=TURN,
        is_pose=True,
    )
    mount: tuple[float, ...] = setting(
        (), "The sensor's frame in the base's, written like bridge.origin.", radians=TURN, is_pose=True
    )
    drive: str = setting("differential", "How it follows a Twist.", choices=("differential", "holonomic"))
    rate: float = setting(20.0, "Twists and commands to a head, per second.", low=1, high=200)
    gain: float = setting(1.5, "Speed per metre of error, and turn rate per radian, in 1/s.", positive=True)
    turn_rate_limit: float = setting(1.5, "In rad/s.", positive=True, radians=2 * TURN)
    goal_tolerance: float = setting(
        0.25, "Metres that a goal must move to be sent again. A Twist counts this near as arrived.", low=0
    )
    heading_tolerance: float = setting(
        0.2, "Radians that a goal must turn to be sent again.", low=0, radians=TURN
    )
    detection_wait: float = setting(
        0.2,
        "Seconds without a detection that make a look a miss. Set it above the detector's interval.",
        low=0,
    )
    detector_timeout: float = setting(
        1.5,
        "Seconds without a heartbeat or a detection, while a look is owed, before the detector counts as dead.",
        positive=True,
    )
    pose_timeout: float = setting(
        1.0, "Seconds without a pose before the platform stops and leaves the system.", positive=True
    )
    plan_timeout: float = setting(
        1.0, "Seconds (at least two periods) without a plan before the platform stops.", positive=True
    )
    use_tf: bool = setting(
        True, "Take poses and mounts from tf where it has them, unless origin or mount is given.", live=False
    )
    tf_topic: str = setting(
        "", "Read before /tf, with its _static twin. Empty: tf in the platform's namespace.", live=False
    )
    action: str = setting(
        "navigate_to_pose",
        "Nav2's action, used instead of the topic where it runs. Empty: never.",
        live=False,
    )
    velocity_frame: str = setting(
        "base",
        "The axes of a velocity: the base's, or as for mavros the poses' own.",
        choices=("base", "world"),
    )
    steady: bool = setting(
        False, "Go on sending zero velocities while stopped, as PX4's offboard mode needs."
    )
    camera_info_topic: str = setting(
        "camera_info",
        "Turns boxes into places or bearings, and without a gate counts the camera's frames.",
        live=False,
    )
    detection_frames: tuple[str, ...] = setting(
        (), "tf frames that are detections, such as ['tag36h11:*'].", item=str, live=False
    )
    detection_scale: float = setting(1.0, "Metres in the detector's unit of length.", positive=True)
    classes: tuple[str, ...] = setting(
        (), "The classes to keep, such as [person]. Empty: all.", item=str, numbered=True
    )
    min_score: float = setting(
        0.0,
        "Detections with a lower score are left out. From 5 to 100 it is in percent, where scores go up to 1.",
        low=0,
    )
    list_field: str = setting(
        "", "For any other type: the field that lists the detections. Empty: a message is one.", live=False
    )
    position_field: str = setting(
        "", "Where each has its position, such as bbox.center.position or 'x,y,z'.", live=False
    )
    frame_field: str = setting("", "Where each has its frame, if not in a header.", live=False)
    covariance_field: str = setting(
        "", "Where each has its covariance: 4, 6 (an upper triangle), 9 or 36 numbers.", live=False
    )
    score_field: str = setting("", "Where each has its score.", live=False)
    class_field: str = setting("", "Where each has its class.", live=False)
    identity_field: str = setting("", "Where each has its identity.", live=False)
    features_field: str = setting(
        "",
        "Where each has an embedding of how it looks, in which the same person has a high cosine.",
        live=False,
    )
    gate: tuple[str, ...] = setting(
        (),
        "Topics that feed the detector, the image first. Each passes on under /gated when a look is wanted.",
        item=str,
        live=False,
    )
    remote_gate: bool = setting(
        False,
        "The node `gate` serves bridge.gate, as on the camera's computer. False: the bridge does.",
        live=False,
    )
    gate_opens: bool = setting(True, "The gate passes everything while the loop is silent. False: nothing.")
    gate_wait: float = setting(
        1.0,
        "Seconds after which the gate stops waiting for a topic to match the others' stamps.",
        positive=True,
    )
    motion_cue: bool = setting(
        True, "The gate reports motion in its first topic's images, if the sensor can neither move nor turn."
    )
    motion_topic: str = setting(
        "", "A std_msgs/Bool that says whether anything moves in a fixed view, used instead.", live=False
    )
    box_field: str = setting(
        "", "Instead of a position: where each has its box in the image, such as bbox.", live=False
    )
    switch: str = setting("", "A std_srvs/SetBool service that turns the detector on and off.", live=False)
    switch_cycle: float = setting(1.0, "The least seconds from one turning off to the next.", low=0)
    longest_start_up: float = setting(
        10.0,
        "A detector that takes more seconds to start was dead, and that delay is not learned.",
        positive=True,
        high=600,
    )
    rest_proof: float = setting(
        5.0, "Seconds after a frame that nobody asked for, in which no frame counts as saved.", low=0
    )
    leave_out: tuple[str, ...] = setting(
        (),
        "Detections whose field has such a value are left out, as ['tracking_state=2'].",
        item=str,
        live=False,
    )
    pose_axes: str = setting(
        "ros",
        "Of the poses on pose_topic: ROS's, north-east-down from an autopilot, or Y up from motion capture.",
        choices=("ros", "ned", "y_up"),
    )
    head_topic: str = setting(
        "",
        "A pan-tilt head's commands: a JointTrajectory or a Float64MultiArray. Empty: no head.",
        live=False,
    )
    head_joints: tuple[str, ...] = setting(
        ("pan_joint", "tilt_joint"),
        "The head's one or two joints. A controller that does not name its joints gets them in this order.",
        item=str,
        live=False,
    )
    head_axes: tuple[str, ...] = setting(
        ("pan", "tilt"),
        "What each of them does. Pan turns left and tilt turns down, and a minus reverses that.",
        item=str,
        choices=("pan", "-pan", "tilt", "-tilt"),
        live=False,
    )
    head_zero: tuple[float, ...] = setting(
        (0.0, 0.0),
        "Where tf has the head: the sensor's yaw on its base and its elevation, with the joints at zero.",
        radians=TURN,
    )
    joint_topic: str = setting(
        "joint_states", "A JointState with the head's angles, for a robot whose tf lacks them.", live=False
    )
    head_tilt_topic: str = setting(
        "", "The tilt joint's commands, if it has a controller of its own. Empty: head_topic.", live=False
    )

    def keeps(self, kind: str, score: float) -> bool:
        """Whether a detection passes `classes` and `min_score`. One without a class, or with a score of NaN, does."""
        is_wanted = not (kind and self.classes) or kind.lower() in map(str.lower, self.classes)
        if score <= 1 and _PERCENT[0] <= self.min_score <= _PERCENT[1]:
            return is_wanted and score >= self.min_score / 100
        return is_wanted and not (self.min_score and score < self.min_score)
