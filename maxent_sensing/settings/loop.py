"""The sections of the settings that the loop's core reads."""

import math
from dataclasses import dataclass

from .spec import TURN, setting

SCENARIOS = (
    "open_field",
    "junction",
    "search",
    "kidnapped",
    "bearing_only",
    "dropout",
    "crowd",
    "office",
    "building",
)
# The name in `world.map` of the floor plan that the package generates.
OFFICE = "office"


@dataclass(frozen=True)
class PredictorSettings:
    """The particle filter."""

    motion: str = setting(
        "constant_velocity",
        "Motion model: random_walk, constant_velocity, coordinated_turn, roads, or an import path.",
        live=False,
    )
    process_noise: float = setting(
        0.0, "Fixed noise density (m^2/s^3 for constant velocity). 0: learn it.", low=0, live=False
    )
    initial_position: tuple[float, ...] = setting(
        (), "Where the target starts. Empty: anywhere in world.region, or else near the sensors."
    )
    initial_std: float = setting(
        0.0,
        "Spread of the start on each axis, in metres. 0: half the budget, and at times four times that.",
        low=0,
    )
    initial_speed: float = setting(
        0.0, "Spread of a new track's velocity on each axis, in m/s. 0: it is learned.", low=0
    )
    resample_below: float = setting(
        0.5, "Resample when ESS falls below this share of the particles.", low=0, high=1
    )
    outlier_probability: float = setting(
        0.002, "Least share of detections taken for outliers, whatever the hardware claims.", low=0, high=0.5
    )
    late_window: float = setting(
        1.0, "Measurements up to this many seconds late are applied at their own time.", low=0, high=60
    )
    measurement_wait: float = setting(
        0.3, "Share of a period to wait for an interval's measurements before predicting on.", low=0, high=0.9
    )
    recover: bool = setting(True, "Report a lost track, widen the cloud and search.")
    prior: str = setting(
        "filter",
        "Source of the prior: this filter, or an outside filter's PoseArray on external_prior.",
        choices=("filter", "external"),
        live=False,
    )


@dataclass(frozen=True)
class TrackerSettings:
    """Everyone else in view, and telling them from the target."""

    identity: str = setting(
        "", "Follow whoever has this identity, such as a tag's number. Empty: go by place.", numbered=True
    )
    shared_identities: bool = setting(
        True, "Identities mean the same on every platform, as tags do. False: each detector numbers its own."
    )
    learn: bool = setting(True, "Learn each detector while running. False: believe its settings.")
    body_radius: float = setting(
        0.25,
        "A track hides what lies this many metres beside the line of sight behind it. 0: nothing.",
        low=0,
    )
    lifetime: float = setting(
        20.0, "Mean seconds for which somebody stays, until it is learned where people leave.", positive=True
    )
    turn_rate: float = setting(
        0.01, "Turns a second that are too sharp for the learned process noise.", low=0
    )
    kidnap_rate: float = setting(1e-5, "Times a second that the target turns up somewhere else.", low=0)
    lost_above: float = setting(
        3.0, "An unseen or ambiguous track is lost once its claimed error is this many budgets.", low=1
    )


@dataclass(frozen=True)
class SynthesisSettings:
    """Layer 1: what the budget means."""

    metric: str = setting("w2", "Metric of the budget, such as w2, mmd(bandwidth=1), chi2 or w1 + 3*mmd.")
    extra_metrics: tuple[str, ...] = setting(
        (), "Metrics of further budgets that must hold too.", item=str, has_commas=True
    )
    extra_budgets: tuple[float, ...] = setting((), "One budget per extra metric.", positive=True)
    components: tuple[str, ...] = setting(
        (), "State components that the budget applies to, such as [vx, vy]. Empty: the position.", item=str
    )
    target: str = setting(
        "hypotheses",
        "Desired posterior: a point per hypothesis, one point, a Gaussian, or a cloud from the reference topic.",
        choices=("hypotheses", "point", "gaussian", "external"),
    )
    target_covariance: tuple[float, ...] = setting(
        (),
        "Of the Gaussian target: one variance, one per component, or a matrix. Empty: spread equal to the budget.",
    )
    adapt: bool = setting(
        False, "Tighten the budget while information is cheap, and relax it when ESS drops."
    )
    min_budget: float = setting(0.0, "Adaptation stays above this. 0: half the budget.", low=0)
    max_budget: float = setting(0.0, "Adaptation stays below this. 0: twice the budget.", low=0)


@dataclass(frozen=True)
class PlannerSettings:
    """Layer 2: from the ideal likelihood to commands."""

    margin: float = setting(
        0.06,
        "Aim this share below the budget, on top of the allowance for missed detections.",
        low=0,
        high=0.9,
    )
    confusion: float = setting(
        0.0,
        "Look early when the chance of a wrong identity would pass this. 0: 0.004 for one target, and never for all.",
        low=0,
        high=1,
    )
    relocation_cost: float = setting(
        0.01, "Cost of moving a placement or a platform. 0: follow every change of the estimate.", low=0
    )
    separation: float = setting(0.0, "Least distance between platforms, in metres.", low=0)
    layout: tuple[float, ...] = setting(
        (),
        "Frozen positions, [x1, y1, x2, y2, ...]: only weights and precision adapt. Empty: platforms move.",
    )
    platform_timeout: float = setting(
        1.0,
        "Seconds of silence (at least three periods) before a platform's work is reassigned.",
        positive=True,
    )
    revisit: float = setting(
        0.0,
        "With follow: all, the most seconds between two looks of a platform. 0: the budget decides.",
        low=0,
    )
    policy: str = setting(
        "maxent",
        "maxent, static, follow_mean, on_demand, mutual_information, d_optimal, or an import path.",
        live=False,
    )
    effort: float = setting(
        0.0,
        "What the other policies spend in an interval, in 1/m^2. 0: a fix as good as the budget.",
        low=0,
        live=False,
    )
    look_ahead: float = setting(2.0, "Seconds that the two greedy policies look ahead.", low=0, live=False)
    layout_yaws: tuple[float, ...] = setting(
        (),
        "Which way each sensor of the layout faces, in radians, where it can neither turn nor move.",
        radians=TURN,
    )
    capacity: float = setting(
        0.0, "Frames a second that all platforms' detectors can process together. 0: no limit.", low=0
    )


@dataclass(frozen=True)
class TargetSettings:
    """With follow: all, budgets and priorities by identity or class. Everyone else has the budget and priority 1."""

    names: tuple[str, ...] = setting(
        (), "Identities or classes. An identity goes before a class.", item=str, numbered=True
    )
    budgets: tuple[float, ...] = setting((), "One per name, in RMS metres. Empty: the budget.", positive=True)
    priorities: tuple[float, ...] = setting(
        (), "One per name: how much it counts when the platforms cannot serve all. Empty: 1.", positive=True
    )


@dataclass(frozen=True)
class Hardware:
    """What each platform and its sensor can do."""

    model: str = setting(
        "position",
        "What is measured: position, range, bearing, range_bearing, or an import path.",
        live=False,
    )
    noise: str = setting(
        "adjustable",
        "adjustable: any noise down to std. fixed: always std. range: std * (1 + distance / reference_range).",
        choices=("adjustable", "fixed", "range"),
    )
    std: float = setting(0.0, "Noise of one look at best, in metres. 0: a tenth of the budget.", low=0)
    reference_range: float = setting(
        0.0,
        "Metres at which a camera's noise is std. An angle's is std / reference_range radians. 0: half the footprint.",
        low=0,
    )
    max_looks: int = setting(1, "Looks that can be averaged in one interval.", low=1, high=10_000)
    footprint: float = setting(0.0, "How far the sensor sees, in metres. 0: 20 times the budget.", low=0)
    field_of_view: float = setting(math.tau, "Full opening angle, in radians.", positive=True, high=TURN)
    detection_probability: float = setting(0.95, "At the centre of the footprint.", low=0, high=1)
    outlier_probability: float = setting(0.0, "Chance that a detection is an outlier.", low=0, high=0.9)
    false_alarm_probability: float = setting(
        0.0, "Chance that a look which misses the target reports something.", low=0, high=0.9
    )
    stand_off: float = setting(
        0.0,
        "Metres to keep from the target, and on a map from all people. A robot that is driven keeps a safe least.",
        low=0,
    )
    speed_limit: float = setting(
        -1.0, "In m/s; 0 cannot move. Negative: twice a simulated target's top speed, or else 1.", low=-1
    )
    gimbal: bool = setting(True, "The sensor turns freely. False: it looks where the platform points.")
    pan_limits: tuple[float, ...] = setting(
        (),
        "A gimbal's least and greatest yaw in radians, from its base's heading or else the world's. Empty: any.",
        radians=3 * TURN,  # A head on a slip ring may pan a few turns.
    )
    pan_rate: float = setting(
        0.0,
        "Of a gimbal, in rad/s. 0: it follows a target at once, and sweeps at bridge.turn_rate_limit.",
        low=0,
        radians=4 * TURN,  # About what the fastest servos do.
    )
    tilt_limits: tuple[float, ...] = setting(
        (), "Its least and greatest elevation, in radians above the horizon. Empty: any.", radians=TURN
    )
    radius: float = setting(
        0.0,
        "Of a circle round the base's origin that holds the robot, in metres. 0: unknown, so people get room for 0.4.",
        low=0,
        high=10,
        live=False,
    )
    braking: float = setting(
        0.5, "The deceleration that the base can be relied on for, in m/s^2.", positive=True, high=50
    )


@dataclass(frozen=True)
class DetectorSettings:
    """Each detector's faults, as a first guess. They are learned while running."""

    clutter: float = setting(0.02, "Mean false detections a look.", low=0, high=1000)
    blind_share: float = setting(0.04, "Share of the time in which it sees nothing at all.", low=0, high=0.9)
    blind_spell: float = setting(2.0, "Mean seconds that such a spell lasts.", positive=True)
    latency: float = setting(
        0.0, "Seconds from a look to the interval that takes in its result.", low=0, high=60
    )
    offset_x: float = setting(0.0, "Metres to add to the x of its poses, and so of its detections.")
    offset_y: float = setting(0.0, "The same for y.")
    offset_yaw: float = setting(
        0.0, "Radians to add to the heading of its poses.", low=-TURN, high=TURN, radians=TURN
    )
    offset_time: float = setting(
        0.0, "Seconds by which its frames are older than their stamps.", low=-60, high=60
    )


@dataclass(frozen=True)
class WorldSettings:
    """The map, which the filter and the planner may know."""

    region: tuple[float, ...] = setting(
        (),
        "Box that platforms stay in and search: [x_min, y_min, x_max, y_max], with z in 3-D. Empty: no limit.",
    )
    hidden: tuple[float, ...] = setting(
        (), "Boxes in which no sensor sees the target: [x_min, y_min, x_max, y_max, ...]."
    )
    fixed_objects: tuple[float, ...] = setting(
        (),
        "Places of things that detectors take for a target: [x1, y1, ...], with z in 3-D. More are learned.",
    )
    roads: tuple[float, ...] = setting(
        (), "One-way segments for the roads motion model: [x_from, y_from, x_to, y_to, ...].", live=False
    )
    map: str = setting(
        "",
        "A map_server YAML file, or office for the generated plan. Empty: the map topic, if any.",
        live=False,
    )
    map_topic: str = setting(
        "map", "An OccupancyGrid to follow while world.map is empty. Empty: none.", live=False
    )
    clearance: float = setting(
        0.25,
        "Metres that a platform's centre keeps from the map's walls, or more if hardware.radius needs it.",
        low=0.01,
        high=100,
        live=False,
    )


@dataclass(frozen=True)
class SimulationSettings:
    """The simulated target and platforms."""

    scenario: str = setting(
        "open_field", "A generated target and its setting.", choices=SCENARIOS, live=False
    )
    track: str = setting("", "A recorded target instead: a CSV or TUM file, or a bag.", live=False)
    track_topic: str = setting("", "The topic to follow, where the bag has several.", live=False)
    duration: float = setting(0.0, "Seconds to run. 0: the whole track or scenario.", low=0, live=False)
    silent_after: float = setting(
        -1.0, "Seconds after which platforms stop reporting. Negative: never.", low=-1
    )
    people: int = setting(
        12,
        "How many others walk about in the crowd, office and building scenarios.",
        low=0,
        high=1000,
        live=False,
    )
    person: str = setting(
        "",
        "The id to follow, in a track file of many people. Empty: whoever goes farthest.",
        live=False,
        numbered=True,
    )
    detection_probability: float = setting(
        -1.0, "The detectors' true detection probability. Negative: as the hardware states.", low=-1, high=1
    )
    noise_factor: float = setting(1.0, "The detectors' true noise over the stated.", positive=True)
    blind_share: float = setting(0.0, "Share of the time in which a detector sees nothing.", low=0, high=0.9)
    blind_spell: float = setting(1.5, "Mean seconds that such a spell lasts.", positive=True)
    clutter: float = setting(0.0, "Mean false detections a look.", low=0, high=100)
    fixed_objects: int = setting(
        0,
        "Things near the target's way that are detected in half of the looks.",
        low=0,
        high=1000,
        live=False,
    )
    latency: float = setting(0.0, "Seconds that a look's result takes to arrive.", low=0, high=60)
    drift: float = setting(0.0, "Error of a platform's own position on each axis, in metres.", low=0)
    track_frame: str = setting("", "The tf frame to follow, where the track is a bag.", live=False)
    cue_rate: float = setting(
        0.0, "Chance that a fixed camera's motion cue notices somebody who walks. 0: no cues.", low=0, high=1
    )
    restless: int = setting(
        0, "So many of the first cameras always see motion, as of trees or a screen.", low=0
    )


@dataclass(frozen=True)
class TruthSettings:
    """Where an outside simulator says that people really are. Only the scoring sees it."""

    topic: str = setting(
        "",
        "A TFMessage or a PoseArray, or one person's Odometry, pose or point. Empty: /tf, if there are frames.",
        live=False,
    )
    frames: tuple[str, ...] = setting(
        (),
        "The people's frames, or their places in an array from 0, such as ['walker*']. Empty: all on the topic.",
        item=str,
        numbered=True,
        live=False,
    )
    target: str = setting(
        "",
        "Which of them is the target. Empty: whoever is nearest when one is found or chosen.",
        numbered=True,
        live=False,
    )


@dataclass(frozen=True)
class TableSettings:
    """How to read a track or a log whose own header does not say."""

    columns: tuple[str, ...] = setting(
        (),
        "Which column is what, by name or by number from 1, such as t=1,id=2,x=east,y=north.",
        item=str,
        has_commas=True,
        live=False,
    )
    units: tuple[str, ...] = setting(
        (), "The columns' units, such as t=us,length=mm,angle=deg.", item=str, has_commas=True, live=False
    )
