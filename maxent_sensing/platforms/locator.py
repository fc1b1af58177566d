"""Where one platform's frames are: by tf where the robot has it, and otherwise by its poses and fixed offsets."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..geometry.axes import doubt_about, looks_along_z
from ..geometry.history import PoseHistory
from ..geometry.poses import FROM_OPTICAL, OPTICAL_AXES, Pose, compose, inverse
from ..geometry.transforms import Link, Transforms
from ..settings import Settings
from .frames import Frames
from .joints import Joints

# A localiser corrects odometry less often than that moves on. Its last correction serves for this many seconds.
_CORRECTION_SECONDS = 5.0
_SECONDS_KEPT = 10.0


class Locator:
    """`settings` are the platform's own. It keeps `seconds` of the past."""

    def __init__(self, settings: Settings, platform: str, seconds: float = _SECONDS_KEPT) -> None:
        self._platform, self._seconds = platform, seconds
        self.tree = Transforms(seconds)
        self._own_links: set[str] = set()  # Frames whose links came on the platform's own tf topic.
        self._seen_from = ""  # The frame of the last detection.
        self._camera = ""  # The frame that boxes have come from.
        self.keeps_pose = False  # Whether its poses come only when it has moved, as AMCL's do.
        self.configure(settings)
        self.forget()

    def configure(self, settings: Settings) -> None:
        self._frames, self._settings = Frames(settings, self._platform), settings
        bridge = settings.bridge
        self._world, self._odom, self._base, self._sensor, self._optical = (
            name.replace("{platform}", self._platform).lstrip("/")
            for name in (
                settings.frame,
                bridge.odom_frame,
                bridge.base_frame,
                bridge.sensor_frame,
                bridge.optical_frame,
            )
        )
        self._anchor = ""
        self._optical_frames: dict[str, bool] = {}

    def forget(self) -> None:
        self.tree.forget()
        self._poses, self._pose_frame = PoseHistory(self._seconds), self._world
        self.covariance: Array = np.zeros((3, 3))  # Of the last pose, over x, y and yaw.
        self.joints = Joints(self._settings, self._seconds)
        self.doubt: tuple[str, str] | None = None  # About the axes of its poses, with the remedy.

    def add_links(self, links: Iterable[Link], static: bool, is_own: bool) -> None:
        """A link from the platform's own namespace goes over one of the same name on the shared topic."""
        for link in links:
            if is_own and link.child not in self._own_links:
                self._own_links.add(link.child)
                self.tree.remove(link.child)
            if is_own or link.child not in self._own_links:
                self.tree.add(link, static)

    @property
    def anchor(self) -> str:
        """The frame by which tf places the platform, or else empty. Once tf has done so, its poses no longer do."""
        bridge = self._settings.bridge
        if not self._anchor and bridge.use_tf and not bridge.origin:
            names = [self._base, self._sensor, self._optical] + [self._seen_from] * (not bridge.pose_topic)
            usable = (name for name in names if name not in ("", self._world) and self._is_mine(name))
            self._anchor = next((name for name in usable if self.tree.connects(self._world, name)), "")
        return self._anchor

    def _is_mine(self, frame: str) -> bool:
        """With several platforms, a frame on the shared topic that all of them name alike may be any one's."""
        settings = self._settings
        if (
            settings.platforms == 1
            or frame in self._own_links
            or frame == self._seen_from
            or self._platform in frame
        ):
            return True
        return any(
            value == frame
            for key, value in settings.per_platform.items()
            if key.split(".")[1] == self._platform
        )

    @property
    def pose_frame(self) -> str:
        """The frame to send goals in."""
        return self._world if self.anchor else self._pose_frame

    def as_posed(self, pose: Pose, stamp: float) -> Pose:
        """A pose of the base in the world, in the frame and the axes that its own poses come in."""
        pose = compose(inverse(self.fixed(self.pose_frame, stamp)), pose)
        return pose if self.anchor else compose(pose, inverse(self._frames.axes.body))

    @property
    def takes_odometry_for_the_world(self) -> bool:
        is_unplaced = (
            self._pose_frame.lstrip("/") == self._odom != self._world and not self._settings.bridge.origin
        )
        return is_unplaced and not self.anchor and not self._by_tf(self._odom)

    def add_pose(self, stamp: float, frame: str, pose: Pose, covariance: Array | None) -> None:
        """The pose of the base. Raises InputError for an unknown frame.

        `covariance` (3, 3) counts only in the world's frame, since odometry's says nothing of where its own frame
        lies, and only while it is no placeholder for "unknown".
        """
        if not self.anchor:
            axes, bridge = self._frames.axes, self._settings.bridge
            if (
                bridge.pose_axes == "ros"
                and not bridge.origin
                and not self.doubt
                and (doubt := doubt_about(frame, pose))
            ):
                remedy = f"if so, set bridge.pose_axes to {doubt[1]}"
                self.doubt = f"The poses may not have ROS's axes: {doubt[0]}", remedy
            # Poses with other axes are in the odometry's frame, whatever they call it.
            is_turned = bridge.pose_axes != "ros"
            frame = self._odom if is_turned else frame
            fixed = self._frames.in_world(frame) if is_turned else self.fixed(frame, stamp)
            self._poses.add(stamp, compose(compose(fixed, pose), axes.body))
            self._pose_frame = frame
        self.covariance = np.zeros((3, 3))
        if covariance is not None and frame.lstrip("/") == self._world:
            limits = np.square([self._settings.hardware.footprint] * 2 + [math.pi])
            known = (covariance.diagonal() > 0) & (covariance.diagonal() < limits)
            usable = (covariance + covariance.T) / 2 * np.outer(known, known)
            if np.linalg.eigvalsh(usable)[0] >= -1e-12:
                self.covariance = usable

    @property
    def known_until(self) -> float:
        """The last stamp at which the base's pose is known. Infinite for one that stands still."""
        if not (anchor := self.anchor):
            return self._poses.last_stamp if self._settings.bridge.pose_topic else math.inf
        return self.tree.latest(self._world, anchor) if self.tree.connects(self._world, anchor) else -math.inf

    def is_located(self, now: float) -> bool:
        until, timeout = self.known_until, self._settings.bridge.pose_timeout
        if math.isinf(until):
            return until > 0
        if not self.anchor:
            return self.keeps_pose or now - until <= timeout
        is_moving_on = now - self.tree.newest(self._world, self.anchor) <= timeout
        return is_moving_on and abs(now - until) <= max(timeout, _CORRECTION_SECONDS)

    def knows(self, stamp: float) -> bool:
        """Whether a pose lies near a stamp of the past."""
        timeout, anchor = self._settings.bridge.pose_timeout, self.anchor
        if anchor:
            first, last = self.tree.earliest(self._world, anchor), self.tree.latest(self._world, anchor)
            return first - timeout <= stamp <= last + max(timeout, _CORRECTION_SECONDS)
        return (
            not self._settings.bridge.pose_topic
            or self._poses.first_stamp - timeout <= stamp <= self._poses.last_stamp + timeout
        )

    def _by_tf(self, frame: str) -> bool:
        bridge = self._settings.bridge
        return bridge.use_tf and not bridge.origin and self.tree.connects(self._world, frame)

    def fixed(self, frame: str, stamp: float) -> Pose:
        """The pose of a frame that the platform does not carry."""
        if self._by_tf(frame):
            return self.tree.lookup(self._world, frame, stamp, math.inf)
        return self._frames.in_world(frame)

    def base(self, stamp: float) -> Pose:
        if anchor := self.anchor:
            return self._with_x_ahead(anchor, self.tree.lookup(self._world, anchor, stamp, math.inf))
        return self._poses.at(stamp) if self._settings.bridge.pose_topic else self._frames.origin

    def _with_x_ahead(self, frame: str, pose: Pose) -> Pose:
        """From a frame's `pose` in the world or on the base."""
        return compose(pose, FROM_OPTICAL) if self._is_optical(frame, pose) else pose

    def _is_optical(self, frame: str, pose: Pose) -> bool:
        """A camera's axes are told once from its `pose`, unless the target may be above it."""
        if frame not in self._optical_frames:
            said = False if frame == self._sensor else frame == self._optical or "optical" in frame or None
            is_camera = frame in (self._camera, self._optical) and (
                not said or self._settings.dimensions == 2
            )
            self._optical_frames[frame] = looks_along_z(pose, said) if is_camera else bool(said)
        return self._optical_frames[frame]

    def is_carried(self, frame: str) -> bool:
        """Whether tf has the frame on the platform."""
        if (
            not self._settings.bridge.use_tf
            or frame in ("", self._world, self._odom)
            or not self.tree.connects(self._base, frame)
        ):
            return False
        links = self.tree.between(self._base, frame)
        return self._base not in links or all(map(self.tree.is_static, links))

    def mount(self, stamp: float) -> Pose:
        """The sensor on the base, with x as its line of sight."""
        if not self._settings.bridge.mount:
            for frame in (self._sensor, self._optical, self._seen_from):
                if frame != self._base and self.is_carried(frame):
                    return self._with_x_ahead(frame, self.tree.lookup(self._base, frame, stamp, math.inf))
        return self._frames.mount

    def _resting_sensor(self, stamp: float) -> Pose:
        """Without the turn of a head that only its joint states tell of."""
        return compose(self.base(stamp), self.mount(stamp))

    def sensor(self, stamp: float) -> Pose:
        resting = self._resting_sensor(stamp)
        if not self._turns_by_joints:
            return resting
        yaw, elevation = self.joints.turn_at(stamp)
        return Pose.at(resting.position, resting.yaw + yaw, resting.elevation + elevation)

    @property
    def tf_has_head(self) -> bool:
        """Whether tf turns the sensor on its base, or without a base in the world."""
        frame = next(
            (each for each in (self._sensor, self._optical, self._seen_from) if self.tree.knows(each)), ""
        )
        start = self._base if self.tree.connects(self._base, frame) else self._world
        is_by_tf = self._settings.bridge.use_tf and not self._settings.bridge.mount
        return (
            is_by_tf
            and self.tree.connects(start, frame)
            and not all(map(self.tree.is_static, self.tree.between(start, frame)))
        )

    @property
    def _turns_by_joints(self) -> bool:
        return self.joints.last_stamp > -math.inf and not self.tf_has_head

    def heading(self, stamp: float) -> float:
        """The yaw of what a head stands on. That is the world without a head, and where tf has no base under it."""
        is_baseless = self.anchor not in ("", self._base) and self.tf_has_head
        return self.base(stamp).yaw if self._settings.bridge.head_topic and not is_baseless else 0.0

    def head_zero(self, stamp: float) -> Array:
        """(2,): the sensor's yaw from the `heading` and its elevation, with the head's joints at zero."""
        if self.tf_has_head:
            return np.array(self._settings.bridge.head_zero)
        resting = self._resting_sensor(stamp)
        return np.array([math.remainder(resting.yaw - self.heading(stamp), math.tau), resting.elevation])

    def frame(self, name: str, stamp: float) -> Pose:
        """The pose of any frame that a detection may be in. The platform must be located."""
        name, resting = name.lstrip("/"), self._resting_frame(name.lstrip("/"), stamp)
        if not (self._turns_by_joints and self.is_own_frame(name) and name != self._base):
            return resting
        on_sensor = compose(inverse(self._resting_sensor(stamp)), resting)
        return compose(self.sensor(stamp), on_sensor)

    def _resting_frame(self, name: str, stamp: float) -> Pose:
        """Without the turn of a head that only its joint states tell of."""
        is_given = bool(self._settings.bridge.mount) and name in (self._sensor, self._optical)
        has_z_ahead = name in (self._optical, self._camera)
        if not is_given and self.anchor and self.tree.connects(self._world, name):
            pose = self.tree.lookup(self._world, name, stamp, math.inf)
        elif not is_given and self.is_carried(name):
            pose = compose(self.base(stamp), self.tree.lookup(self._base, name, stamp, math.inf))
        elif name in (self._sensor, self._optical):
            sensor = self._resting_sensor(stamp)
            return compose(sensor, OPTICAL_AXES) if has_z_ahead else sensor
        else:
            pose = self.base(stamp) if name == self._base else self.fixed(name, stamp)
        return compose(pose, OPTICAL_AXES) if has_z_ahead and not self._is_optical(name, pose) else pose

    def note_camera(self, name: str) -> None:
        """Detections in this frame come from boxes, and so have z ahead."""
        if self._camera != (name := name.lstrip("/")):
            self._camera, self._optical_frames = name, {}

    def check(self, name: str) -> None:
        """Raises InputError unless a detection in this frame can be placed."""
        name = name.lstrip("/")
        if not name:
            raise InputError("its frame_id is empty")
        is_fixed_sensor = (
            not self._settings.bridge.pose_topic
            and self._by_tf(name)
            and name not in (self._world, self._odom)
        )
        if self.is_carried(name) or is_fixed_sensor:
            self._seen_from = name
        elif not self._by_tf(name):
            try:
                self._frames.in_world(name, self._frames.origin)
            except InputError as error:
                raise InputError(f"{error}, and tf does not connect it to {self._base!r}") from None

    def is_own_frame(self, name: str) -> bool:
        """Whether it is the base's or the sensor's, by the settings or by the last detection."""
        name = name.lstrip("/")
        return name in (self._base, self._sensor, self._optical, self._seen_from)
