"""What the stages of the loop hand to each other. Each record is one message, whose file in msg/ explains it.

Stamps are seconds. D is the number of position dimensions, d the state dimension, N the number of
particles and R the number of platforms.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .cloud import Array, Cloud, normalise, safe_log
from .geometry.poses import Pose as Pose
from .geometry.poses import in_space as in_space
from .maps.occupancy import OccupancyMap
from .settings import Hardware

if TYPE_CHECKING:
    from .maps.floor import Floor


def split_stamp(stamp: float) -> tuple[int, int]:
    """Seconds and nanoseconds."""
    seconds = math.floor(stamp)
    carry, nanoseconds = divmod(round((stamp - seconds) * 1e9), 10**9)
    return seconds + carry, nanoseconds


def join_stamp(seconds: int, nanoseconds: int) -> float:
    return seconds + nanoseconds / 1e9


def as_carried(stamp: float) -> float:
    """As a message would carry it, so that a recording replays exactly."""
    return join_stamp(*split_stamp(stamp))


def velocity_slice(labels: tuple[str, ...], dimensions: int) -> slice:
    """Where a state with these labels holds its velocity. It selects nothing where there is none."""
    first = labels.index("vx") if "vx" in labels else len(labels)
    return slice(first, first + dimensions)


class Status(IntEnum):
    TRACKING = 0
    SEARCHING = 1
    LOST = 2


@dataclass(frozen=True, eq=False)
class Track:
    """What is believed of one person or thing.

    Attributes:
        id: It lasts as long as the track does. The followed target's is 0.
        status: `Status.TRACKING`, `SEARCHING` or `LOST`.
        position: (D,), in metres.
        position_covariance: (D, D). It includes the chance of following the wrong one.
        velocity: (D,), in m/s. Zero where the motion model has none.
        existence: The chance that it is real.
        unseen: Seconds since its last detection.
        identity, kind: The identity and the class that its detections gave, or empty.
        growth: How fast its mean squared error grows while nobody looks, in m^2/s.
    """

    id: int
    status: Status
    position: Array
    position_covariance: Array
    velocity: Array
    existence: float = 1.0
    unseen: float = 0.0
    identity: str = ""
    kind: str = ""
    growth: float = 0.0

    @property
    def claimed_error(self) -> float:
        """The RMS spread of the position, in metres."""
        return float(np.sqrt(self.position_covariance.trace()))


@dataclass(frozen=True)
class Detector:
    """What has been learned of one platform's detector, beside what its hardware states.

    Attributes:
        platform: Its name.
        looks: How many frames this rests on.
        stated_std, stated_detection_probability: As configured. The first is in metres.
        noise_scales: The true noise over the stated: along the line of sight, and across it.
        detection_probability: While it is not blind.
        blind_share: The share of the time in which it sees nothing.
        blind_chance: That it is blind now.
        clutter: False detections a look.
        latency: Seconds until a result arrives.
    """

    platform: str
    looks: int
    stated_std: float
    stated_detection_probability: float
    noise_scales: tuple[float, float]
    detection_probability: float
    blind_share: float
    blind_chance: float
    clutter: float
    latency: float

    @property
    def std(self) -> float:
        """The noise in metres, as the RMS of both directions."""
        return self.stated_std * math.hypot(*self.noise_scales) / math.sqrt(2)


@dataclass(frozen=True)
class Offset:
    """The correction that the tracker applies to one platform's looks, whose poses or stamps are wrong.

    Attributes:
        platform: Its name.
        x, y: Metres to add to its sensor's position, in the world's frame.
        yaw: Radians to add to its sensor's heading.
        time: Seconds by which its frames are older than their stamps.
    """

    platform: str
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    time: float = 0.0


@dataclass(frozen=True, eq=False)
class Unseen:
    """Where somebody may be who has no track, with `follow: all`. It has the stamp and step of its Outlook."""

    stamp: float
    step: int
    speed: float  # The usual one of the people here, in m/s.
    points: Array  # (n, D): the cells of a grid.
    usual: Array  # (n,): the people without a track in each, if it has not been looked at for long,
    staleness: Array  # (n,): and the factor on that from looks and motion cues.

    @classmethod
    def none(cls, stamp: float, step: int, dimensions: int) -> Unseen:
        return cls(stamp, step, 0.0, np.empty((0, dimensions)), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class LastingError:
    """The two parts of an Outlook's `pose_error`, in RMS metres."""

    stamp: float
    step: int
    pose: float  # From the platforms' poses,
    bias: float  # and from detectors whose errors last for several frames.


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the tracker knows and a cloud cannot say. It has the stamp and step of its cloud."""

    stamp: float
    step: int
    confusion: float = 0.0  # The chance of taking something else for the target, if nobody looks now.
    latency_growth: float = 1.0  # Of the mean squared error, while a look's result is on its way.
    pose_error: float = 0.0  # The RMS metres of the cloud's spread that no look can remove.
    detectors: tuple[Detector, ...] = ()
    fixed_objects: Array = field(default_factory=lambda: np.empty((0, 3)))  # Places of fixed false objects.
    # As predicted, but for a followed target. With `follow: all` tentative ones are among them, as SEARCHING.
    tracks: tuple[Track, ...] = ()
    offsets: tuple[Offset, ...] = ()  # Of the platforms that have one, configured or estimated.
    unseen: Unseen | None = None  # These two travel in messages of their own.
    lasting_error: LastingError | None = None


@dataclass(frozen=True)
class Offsets:
    """An Outlook's offsets, which travel in a message of their own."""

    stamp: float
    step: int
    offsets: tuple[Offset, ...]


@dataclass(frozen=True)
class CapacityNeed:
    """About the frames a second that would do. It comes with a plan for which `planner.capacity` is too small."""

    stamp: float
    step: int
    needed: float


# What each cause of an ErrorFloor means, and what helps.
FLOOR_CAUSES = {
    "pose": ("the platforms' poses are uncertain", "improve their localisation"),
    "bias": ("the detector repeats its errors", "use a better detector or a second viewpoint"),
    "noise": (
        "the detector is too noisy for its frame rate",
        "use a better detector, more frames or more platforms",
    ),
    "latency": ("the detector's results come too late", "use a faster detector"),
}


@dataclass(frozen=True)
class ErrorFloor:
    """The least error that any number of looks can reach. It comes with a plan whose budget is below that.

    Attributes:
        stamp, step: The plan's.
        error: RMS metres.
        cause: "pose", "bias", "noise" or "latency".
    """

    stamp: float
    step: int
    error: float
    cause: str

    @property
    def finding(self) -> str:
        """The floor and its cause, in words."""
        return f"No number of looks brings the error below {self.error:.2g} m, since {FLOOR_CAUSES[self.cause][0]}"

    @property
    def remedy(self) -> str:
        """What would help, in words."""
        return f"raise the budget, or {FLOOR_CAUSES[self.cause][1]}"


@dataclass(frozen=True, eq=False)
class Demands:
    """Layer 1's answer for every track, with `follow: all`. Each array has an entry for each of `ids`."""

    stamp: float
    step: int
    ids: tuple[int, ...]
    budgets: Array  # RMS metres
    priorities: Array
    informations: Array  # 1/m^2
    kls: Array  # nats

    @classmethod
    def none(cls, stamp: float, step: int) -> Demands:
        return cls(stamp, step, (), *np.empty((4, 0)))


@dataclass(frozen=True, eq=False)
class TrackGaps:
    """By how much a plan misses each track's budget, with `follow: all`."""

    stamp: float
    step: int
    ids: tuple[int, ...]
    budgets: Array  # RMS metres
    gaps: Array  # The forecast error minus the budget.

    @property
    def missed(self) -> dict[int, float]:
        """The positive gaps by track id, the largest first."""
        return {self.ids[row]: float(self.gaps[row]) for row in np.argsort(-self.gaps) if self.gaps[row] > 0}


@dataclass(frozen=True, eq=False)
class Prior:
    """The ParticleCloud message, and the Outlook that came with it."""

    stamp: float
    step: int
    status: Status
    dimensions: int
    labels: tuple[str, ...]
    cloud: Cloud  # (N, d)
    claimed_error: float
    outlook: Outlook | None = None
    floor: Floor | None = None  # From the map in force, which has a topic of its own.

    @cached_property
    def positions(self) -> Cloud:
        return self.cloud.select(range(self.dimensions))

    @property
    def velocities(self) -> Array | None:
        """(N, D), where the state has them."""
        velocities = self.cloud.points[:, velocity_slice(self.labels, self.dimensions)]
        return velocities if velocities.size else None


@dataclass(frozen=True, eq=False)
class IdealLikelihood:
    stamp: float
    step: int
    log_likelihood: Array  # (N,)
    components: tuple[int, ...]
    target_kind: str
    target: Cloud
    metrics: tuple[str, ...]
    budgets: tuple[float, ...]
    discrepancies: tuple[float, ...]
    binding: tuple[bool, ...]
    feasible: bool
    kl: float
    kl_lower_bound: float
    ess: float
    compute_time: float
    demands: Demands | None = None  # A message of its own.

    @classmethod
    def deferred(
        cls, solve: Callable[[], IdealLikelihood], demands: Demands, seconds: float
    ) -> IdealLikelihood:
        """One whose other fields are taken from `solve` when somebody first reads any."""
        ideal = cls.__new__(cls)
        vars(ideal).update(
            stamp=demands.stamp, step=demands.step, demands=demands, compute_time=seconds, _solve=solve
        )
        return ideal

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in self.__dataclass_fields__ and (solve := vars(self).get("_solve")):
                vars(self).update(vars(solve()) | vars(self), _solve=None)
            return object.__getattribute__(self, name)

        def __reduce__(self) -> tuple[type, tuple]:
            return IdealLikelihood, tuple(getattr(self, each.name) for each in fields(self))

    def posterior_weights(self, prior: Prior) -> Array:
        return normalise(safe_log(prior.cloud.weights) + self.log_likelihood)[0]


@dataclass(frozen=True, eq=False)
class Command:
    """What one platform is to do in the next interval.

    Attributes:
        platform: Its name.
        placement: (3,): the point to look at.
        bandwidth: The standard deviation, in metres, that is required of a position fix there.
        mixing_weight: Its share of the work.
        goal: The `Pose` that the sensor should take.
        velocity: (3,): how that goal is moving, in m/s.
        looks: How many frames to take at the end of the interval. Zero: leave the detector off.
        std: The noise that is asked of each look, in metres, for a sensor that can adjust it.
    """

    platform: str
    placement: Array  # (3,)
    bandwidth: float
    mixing_weight: float
    goal: Pose
    velocity: Array  # (3,)
    looks: int
    std: float

    @property
    def effort(self) -> float:
        """looks / std^2, in 1/m^2."""
        return self.looks / self.std**2 if self.looks else 0.0


@dataclass(frozen=True, eq=False)
class SensorPlan:
    stamp: float
    step: int
    commands: tuple[Command, ...]
    gap: float
    fit_error: float
    detection_probability: float
    searching: bool
    compute_time: float
    track_gaps: TrackGaps | None = None  # A message of its own.
    # About the frames a second that would do, while `planner.capacity` is too small, and else 0.
    # It travels as a CapacityNeed.
    capacity_needed: float = 0.0
    error_floor: ErrorFloor | None = None  # A message of its own.

    @property
    def effort(self) -> float:
        return sum(command.effort for command in self.commands)


MeasurementKey = tuple[float, str, int]


@dataclass(frozen=True, eq=False)
class Measurement:
    stamp: float
    platform: str
    sequence: int
    step: int
    pose: Pose
    hardware: Hardware
    value: Array = field(default_factory=lambda: np.empty(0))  # (m,), empty for a miss
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))  # (m, m)

    @property
    def detected(self) -> bool:
        return self.value.size > 0

    @property
    def key(self) -> MeasurementKey:
        """Identifies a measurement, and sorts by time."""
        return self.stamp, self.platform, self.sequence


@dataclass(frozen=True, eq=False)
class Observation:
    """The Scan message: all k detections of one look, as values of the sensor's model."""

    stamp: float
    platform: str
    sequence: int
    step: int
    pose: Pose
    hardware: Hardware
    values: Array  # (k, m)
    covariances: Array  # (k, m, m)
    # Each of these three is empty, or has k entries. NaN and empty text stand for unknown.
    scores: tuple[float, ...] = ()
    classes: tuple[str, ...] = ()
    identities: tuple[str, ...] = ()
    pose_covariance: Array = field(default_factory=lambda: np.zeros((3, 3)))  # Over x, y and yaw.
    single: bool = False  # Whether it stands for a Measurement, whose detector reports one point at most.
    features: Array | None = None  # (k, n): how each detection looks. A row of zeros stands for unknown.

    @classmethod
    def of(cls, look: Measurement) -> Observation:
        header = (look.stamp, look.platform, look.sequence, look.step, look.pose, look.hardware)
        count = int(look.detected)
        return cls(*header, look.value[None][:count], look.covariance[None][:count], single=True)

    @property
    def key(self) -> MeasurementKey:
        return self.stamp, self.platform, self.sequence

    @property
    def detected(self) -> bool:
        return len(self.values) > 0

    @cached_property
    def unit_features(self) -> Array:
        """(k, n): of length one, or NaN where they are unknown."""
        assert self.features is not None
        scaled = self.features / np.where(
            (top := np.abs(self.features).max(axis=1, keepdims=True)) > 0, top, np.nan
        )
        return np.asarray(scaled / np.sqrt((scaled * scaled).sum(axis=1, keepdims=True)))

    @property
    def rank(self) -> tuple[int, int]:
        """Of several looks with one key, the highest counts."""
        return len(self.values), (not self.single) + (self.features is not None)

    @property
    def is_plain(self) -> bool:
        """Whether a Measurement can hold all of it."""
        return len(self.values) < 2 and not (
            self.scores
            or self.classes
            or self.identities
            or self.pose_covariance.any()
            or self.features is not None
        )

    def measurement(self, index: int) -> Measurement:
        """This look with only one of its detections, or a miss if it has none."""
        header = (self.stamp, self.platform, self.sequence, self.step, self.pose, self.hardware)
        return Measurement(*header, *((self.values[index], self.covariances[index]) if self.detected else ()))


class AppearanceScan(Observation):
    """An Observation with features, which travels in a message of its own."""

    @classmethod
    def around(cls, look: Observation, features: Array) -> AppearanceScan:
        """`features` (k, n) are rounded as the message carries them, so that a recording replays exactly."""
        own = {each.name: getattr(look, each.name) for each in fields(look) if each.name != "features"}
        return cls(**own, features=features.astype(np.float32).astype(np.float64))

    @property
    def plain(self) -> Observation:
        """Without the features."""
        own = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "features"}
        return Observation(**own)


@dataclass(frozen=True, eq=False)
class PlatformState:
    stamp: float
    platform: str
    pose: Pose
    hardware: Hardware
    available: bool = True


@dataclass(frozen=True, eq=False)
class Restart:
    """A fresh start of the filter: around a position, or, with empty arrays, as the settings say."""

    position: Array = field(default_factory=lambda: np.empty(0))  # (D,)
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))  # (D, D)


@dataclass(frozen=True, eq=False)
class Estimate:
    stamp: float
    step: int
    status: Status
    dimensions: int
    labels: tuple[str, ...]
    mean: Array  # (d,)
    covariance: Array  # (d, d)
    ess: float
    process_noise: float
    received: tuple[MeasurementKey, ...] = ()
    restart: Restart | None = None
    late_count: int = 0
    duplicate_count: int = 0
    invalid_count: int = 0
    compute_time: float = 0.0

    @property
    def position(self) -> Array:
        return self.mean[: self.dimensions]

    @property
    def position_covariance(self) -> Array:
        return self.covariance[: self.dimensions, : self.dimensions]

    @property
    def claimed_error(self) -> float:
        """The RMS spread of the position, in metres."""
        return float(np.sqrt(self.position_covariance.trace()))


@dataclass(frozen=True, eq=False)
class Truth:
    """Where the target really was: for simulated platforms and for scoring only."""

    stamp: float
    position: Array  # (3,)


@dataclass(frozen=True, eq=False)
class Refusal:
    """A goal that a platform's navigator would not drive to."""

    stamp: float
    position: Array  # (3,)


@dataclass(frozen=True)
class Cue:
    """Whether anything has moved in a fixed camera's view since its last cue. It costs no look."""

    stamp: float
    platform: str
    moved: bool


@dataclass(frozen=True)
class Heading:
    """The yaw of the base under a pan-tilt head, which `hardware.pan_limits` are measured from."""

    stamp: float
    platform: str
    yaw: float


@dataclass(frozen=True)
class Usage:
    """How much one platform's detector has run since its bridge started."""

    stamp: float
    platform: str
    control: str  # How it is rested: "gate", "switch" or "looks", or "none" if it runs freely.
    offered: int  # Frames of the camera. 0: unknown.
    processed: int  # Frames that the detector has answered.
    saved: int  # Frames that were withheld while it had nothing to do.
    start_up: float  # Seconds from switching it on to its first frame.


@dataclass(frozen=True, eq=False)
class Tracks:
    """The confirmed tracks, with the stamp and step of the Estimate. The one that it describes comes first."""

    stamp: float
    step: int
    tracks: tuple[Track, ...]


class TrueTracks(Tracks):
    """Where everyone really was: for scoring only."""

    @classmethod
    def of(cls, stamp: float, positions: Mapping[int, Array]) -> TrueTracks:
        tracks = (
            Track(number, Status.TRACKING, place, np.zeros((len(place), len(place))), np.zeros(len(place)))
            for number, place in positions.items()
        )
        return cls(stamp, 0, tuple(tracks))


class Bystanders(TrueTracks):
    """Where the others really were, while one target is followed: for pictures only."""


Record = (
    Prior
    | IdealLikelihood
    | SensorPlan
    | Measurement
    | PlatformState
    | Estimate
    | Truth
    | Observation
    | Demands
    | TrackGaps
    | Outlook
    | Tracks
    | OccupancyMap
    | Refusal
    | Usage
    | Cue
    | Heading
    | Offsets
    | CapacityNeed
    | ErrorFloor
    | LastingError
    | Unseen
)
# The records that are stamped for the next looks, one period after the estimate that they follow from.
PLANNED: tuple[type, ...] = (
    Prior,
    Outlook,
    Offsets,
    IdealLikelihood,
    Demands,
    SensorPlan,
    TrackGaps,
    CapacityNeed,
)
PLANNED += (ErrorFloor, LastingError, Unseen)
# Those that a run may never have.
OCCASIONAL: tuple[type, ...] = (
    OccupancyMap,
    Refusal,
    Usage,
    Cue,
    Heading,
    Offsets,
    CapacityNeed,
    Bystanders,
    AppearanceScan,
)
OCCASIONAL += (ErrorFloor, LastingError, Unseen)


def companions(record: Prior | IdealLikelihood | SensorPlan) -> list[Record]:
    """The parts of a record that travel in messages of their own."""
    if isinstance(record, IdealLikelihood):
        return [record.demands] if record.demands else []
    if isinstance(record, SensorPlan):
        needed = record.capacity_needed
        need = CapacityNeed(record.stamp, record.step, needed) if needed else None
        return [each for each in (record.track_gaps, need, record.error_floor) if each]
    if not (outlook := record.outlook):
        return []
    offsets = Offsets(outlook.stamp, outlook.step, outlook.offsets) if outlook.offsets else None
    return [each for each in (outlook.unseen, outlook.lasting_error, outlook, offsets) if each]
