"""The sections of the settings that only the ROS nodes read."""

from dataclasses import dataclass

from .spec import setting


@dataclass(frozen=True)
class BridgeSettings:
    """How a real platform is connected. In a topic or a frame, {platform} stands for its name."""

    pose_topic: str = setting(
        "odom",
        "Odometry, PoseStamped or PoseWithCovarianceStamped. Empty: it stands still at bridge.origin.",
        live=False,
    )
    detection_topic: str = setting(
        "detections", "PointStamped, PoseStamped or PoseWithCovarianceStamped of the target.", live=False
    )
    heartbeat_topic: str = setting(
        "detector_heartbeat",
        "Any type, published while the detector works. Empty: there is none, and no misses are reported.",
        live=False,
    )
    command: str = setting(
        "goal_pose",
        "How it is moved: by a goal for Nav2, a Twist, a TwistStamped, or not at all.",
        choices=("goal_pose", "cmd_vel", "cmd_vel_stamped", "none"),
        live=False,
    )
    command_topic: str = setting("", "Empty: goal_pose or cmd_vel.", live=False)
    odom_frame: str = setting("odom", "The frame of its poses, where that is not the world's.")
    base_frame: str = setting("base_link", "The frame that its poses place.")
    sensor_frame: str = setting("sensor", "The frame of the sensor, whose x axis is its line of sight.")
    optical_frame: str = setting("sensor_optical", "The same with a camera's axes: z ahead, x right, y down.")
    origin: tuple[float, ...] = setting(
        (), "The odom frame in the world's: [x, y, yaw] or [x, y, z, roll, pitch, yaw]. Empty: the same."
    )
    mount: tuple[float, ...] = setting((), "The sensor's frame in the base's, written like bridge.origin.")
    drive: str = setting("differential", "How it follows a Twist.", choices=("differential", "holonomic"))
    rate: float = setting(20.0, "Twists per second.", low=1, high=200)
    gain: float = setting(1.5, "Speed per metre of error, and turn rate per radian, in 1/s.", positive=True)
    turn_rate_limit: float = setting(1.5, "In rad/s.", positive=True)
    goal_tolerance: float = setting(
        0.25, "Metres that a goal must move to be sent again. A Twist counts this near as arrived.", low=0
    )
    heading_tolerance: float = setting(0.2, "Radians that a goal must turn to be sent again.", low=0)
    detection_wait: float = setting(
        0.2,
        "Seconds without a detection that make a look a miss. Set it above the detector's interval.",
        low=0,
    )
    detector_timeout: float = setting(
        1.5, "Seconds without a heartbeat or a detection before the detector counts as dead.", positive=True
    )
    pose_timeout: float = setting(
        1.0, "Seconds without a pose before the platform stops and leaves the system.", positive=True
    )
    plan_timeout: float = setting(
        1.0, "Seconds (at least two periods) without a plan before the platform stops.", positive=True
    )
