"""The ways in which a robot's topics might be read as a detector's. Each is a draft, for `trial` to judge."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..geometry.axes import looks_along_z
from ..geometry.poses import OPTICAL_AXES, compose
from ..messages.detections import DETECTION_TYPES, POINT_TYPES, RANGE, Decoder, opening_of
from ..messages.transforms import links_of
from ..platforms import Frame
from ..settings import Settings
from .body import Body, frame_of
from .detectors import detector_topics, fields_of
from .draft import Draft
from .packages import PEOPLE, Package, package_of, tagger_of
from .survey import DETECTING

# A detector whose median distance is above this gives millimetres.
_MILLIMETRES = 200.0
# Boxes whose coordinates are all below this are shares of the image.
_SHARES = 1.5
_CAMERA = re.compile("cam|optical|oak|zed")
# The metres above the floor between which a point may be on a person.
_LOWEST, _HIGHEST = -0.5, 2.5


@dataclass(frozen=True, eq=False)
class Reading:
    source: str  # The topic, or the tf frames, in words.
    draft: Draft  # With one platform's plain keys.
    package: Package | None
    sensor: str  # The sensor's frame, if that is known.
    has_depth: bool
    is_likely: bool  # Whether anything but its type speaks for a detector.
    has_spoken: bool


def readings_of(body: Body, given: Mapping[str, Any]) -> Iterator[Reading]:
    """The likeliest first. What the user has `given` narrows them down, and goes over what they hold."""
    topics = detector_topics(body.survey, body.namespace)
    if chosen := given.get("bridge.detection_topic"):
        topics = [name for name, _ in body.survey.under("") if name in (chosen, f"{body.namespace}/{chosen}")]
    else:
        yield from _on_tf(body, given)
    for topic in topics:
        seen = body.survey.topics[topic]
        package = package_of(topic, seen.type_name)
        usual = [{}] if seen.type_name in DETECTION_TYPES else fields_of(seen.samples)
        for values in package.readings if package else usual or [{}]:
            draft = Draft()
            draft.found(
                "bridge.detection_topic",
                topic,
                f"A {seen.type_name}{f', from {package.name}' if package else ''}.",
            )
            for key, value in values.items():
                if package:
                    draft.found(key, value, f"For {package.name}.")
                else:
                    draft.guess(key, value, "By the names of the message's fields.")
            yield from _on_topic(body, topic, package, draft, given)


def _decoder(values: Mapping[str, Any]) -> Decoder:
    return Decoder(Settings().updated(values).for_platform(""))


def _on_tf(body: Body, given: Mapping[str, Any]) -> Iterator[Reading]:
    moving = (child for child in body.tree.children if not body.tree.is_static(child) and child != body.base)
    found: dict[str, tuple[Package, set[str]]] = {}
    for package, pattern in filter(None, map(tagger_of, moving)):
        found.setdefault(package.name, (package, set()))[1].add(pattern)
    for package, patterns in found.values():
        draft = Draft()
        draft.found("bridge.detection_frames", sorted(patterns), f"Detections on tf, from {package.name}.")
        draft.found("bridge.detection_topic", "")
        decoder, messages = _decoder({**draft.values, **given}), body.survey.topics[body.tf_topic].samples
        frames = [Frame(0.0, decoder.tags_in(links_of(message))) for message in messages]
        sensor = _sensor(body, draft, frames, [])
        _heartbeat(body, draft, package)
        yield Reading(f"{', '.join(sorted(patterns))} on tf", draft, package, sensor, True, True, True)


def _on_topic(
    body: Body, topic: str, package: Package | None, plain: Draft, given: Mapping[str, Any]
) -> Iterator[Reading]:
    """Boxes have a reading for each camera that they may be from."""
    seen = body.survey.topics[topic]
    has_boxes = _decoder({**plain.values, **given}).has_boxes(seen.type_name)
    for camera in _cameras_for(body, topic, given) if has_boxes else [""]:
        draft = plain.copy()
        decoder, frames = _decoder({**draft.values, **given}), []
        decoder.camera = body.cameras.get(camera)
        for message in seen.samples if decoder.reads(seen.type_name) else ():
            with suppress(InputError):  # The trial says why.
                frames.append(decoder.frame_of(message, seen.type_name))
        if has_boxes:
            _boxes(body, draft, camera, frames, topic)
        else:
            for name, value in frames[0].hardware.items() if frames else ():
                rounded = round(value, 3) if isinstance(value, float) else value
                draft.found(f"hardware.{name}", rounded, "From the detector's messages.")
            if seen.type_name != RANGE:
                _scale(body, draft, frames)
        _classes(draft, frames, package)
        sensor = _sensor(body, draft, frames, seen.samples)
        if (
            seen.type_name in POINT_TYPES
            or (package and package.heartbeat)
            or not all(each.is_whole for each in frames)
        ):
            _heartbeat(body, draft, package)
        is_named = DETECTING.search(topic + seen.type_name) or "bridge.classes" in draft.values
        is_on_sensor = bool(sensor) and any(frame_of(each) == sensor for each in seen.samples)
        is_likely = bool(package or is_named or is_on_sensor or "bridge.detection_topic" in given)
        has_depth = not has_boxes and seen.type_name != RANGE
        yield Reading(topic, draft, package, sensor, has_depth, is_likely, bool(seen.samples))


def _cameras_for(body: Body, topic: str, given: Mapping[str, Any]) -> list[str]:
    """The CameraInfo topics in the frame of a topic's messages, or else all. The most alike in name come first."""
    frames = {frame_of(each) for each in body.survey.topics[topic].samples}
    names = [name for name in body.cameras if name == given.get("bridge.camera_info_topic")]
    names = (
        names
        or [name for name, info in body.cameras.items() if frame_of(info) in frames]
        or list(body.cameras)
    )
    words = set(re.split("[/_]", topic))
    return sorted(names, key=lambda name: (-len(words & set(re.split("[/_]", name))), "depth" in name)) or [
        ""
    ]


def _boxes(body: Body, draft: Draft, camera: str, frames: list[Frame], topic: str) -> None:
    if not camera:
        draft.missing.append(f"The boxes on {topic} need a CameraInfo. Set bridge.camera_info_topic.")
        return
    own, frames_seen = frame_of(body.cameras[camera]), {frame_of(each) for each in body.cameras.values()}
    if len(frames_seen) > 1 and own not in map(frame_of, body.survey.topics[topic].samples):
        draft.guess(
            "bridge.camera_info_topic", camera, "The boxes name none of the cameras, and fit this one best."
        )
    else:
        draft.found("bridge.camera_info_topic", camera, "Puts the boxes on the ground.")
    # The camera's calibration and pose give these.
    draft.dropped |= {"hardware.std", "hardware.footprint", "hardware.field_of_view"}
    boxes = [each.box for frame in frames for each in frame.detections if each.box is not None]
    if boxes and np.max(boxes) < _SHARES:
        draft.found("camera.image_size", [1.0, 1.0], "The boxes are shares of the image.")


def _scale(body: Body, draft: Draft, frames: list[Frame]) -> None:
    points = np.reshape(
        [
            each.position
            for frame in frames
            for each in frame.detections
            if body.carries(each.frame.lstrip("/"))
        ],
        (-1, 3),
    )
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    are_pixels = not points[:, 2].any() and (points >= 0).all()
    if not are_pixels and (distance := np.median(np.linalg.norm(points, axis=1))) > _MILLIMETRES:
        draft.guess(
            "bridge.detection_scale", 0.001, f"Detections are about {distance:.0f} away, so in millimetres."
        )


def _classes(draft: Draft, frames: list[Frame], package: Package | None) -> None:
    classes = sorted({each.kind for frame in frames for each in frame.detections if each.kind})
    known = package.people if package and package.people else PEOPLE
    seen = f"The classes that were seen are {', '.join(classes) or 'none'}."
    people = next(([name] for word in known for name in classes if name.lower() == word), None)
    if people or (package and package.people):
        numbered = people and people[0].isdecimal()
        draft.guess(
            "bridge.classes",
            people or list(known),
            seen + " This number usually means people." * bool(numbered),
        )
    elif classes[1:]:
        draft.missing.append(
            f"The detector reports the classes {', '.join(classes)}. Pick yours with bridge.classes."
        )


def _heartbeat(body: Body, draft: Draft, package: Package | None) -> None:
    own = package.heartbeat if package and package.heartbeat else "^$"
    beats = [
        name
        for name, seen in body.survey.under(body.namespace)
        if seen.is_published
        and ("heartbeat" in name or (re.search(own, seen.type_name) and name not in body.cameras))
    ]
    camera = draft.values.get("bridge.camera_info_topic")
    if topic := next(
        iter(sorted(beats, key=lambda name: "bodies" not in name)), camera or next(iter(body.cameras), "")
    ):
        draft.guess(
            "bridge.heartbeat_topic",
            topic,
            "While this comes and no detection does, the view counts as empty.",
        )
    else:
        draft.found("bridge.heartbeat_topic", "")
        draft.missing.append(
            f"{body.who} has no heartbeat, so it cannot rule places out. Set bridge.heartbeat_topic."
        )


def _axes(body: Body, draft: Draft, frame: str, points: Array, is_camera: bool) -> str:
    """Writes which way a sensor's frame looks, by its pose and its `points` (n, 3). Returns the setting for that.

    A depth detector gives its points with z ahead, whatever the frame that it names. So where that has x ahead, it is
    written both as the sensor's frame and as the optical one.
    """
    pose, points = body.pose_of(frame), points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    is_optical, has_z_ahead = "optical" in frame, False
    if len(points):
        middle, aside = np.median(points, axis=0), np.median(np.abs(points[:, :2]), axis=0).max()
        has_z_ahead = middle[2] > max(aside, 0.0 if is_camera else _HIGHEST)
    if not pose:
        is_optical |= has_z_ahead
    elif is_camera or has_z_ahead:
        is_optical = looks_along_z(pose, is_optical or None)
    if pose and has_z_ahead:
        fits = [
            _LOWEST < each.position[2] + each.rotation[2] @ middle < _HIGHEST
            for each in (pose, compose(pose, OPTICAL_AXES))
        ]
        is_optical = fits[0] if fits[0] != fits[1] and abs(pose.rotation[2, 0]) > 0.5 else is_optical
    key = f"bridge.{'optical' if is_optical else 'sensor'}_frame"
    draft.found(key, frame, f"It looks along {'z' if is_optical else 'x'}.")
    if has_z_ahead and not is_optical:
        draft.found(
            "bridge.optical_frame", frame, "The detections in it have z ahead, though tf has x ahead."
        )
    return key


def _sensor(body: Body, draft: Draft, frames: list[Frame], messages: list[Any]) -> str:
    """Writes the sensor's frame, and its camera if it is one. Returns that frame, if it is known."""
    detections = [each for frame in frames for each in frame.detections]
    counts = Counter([*(each.frame.lstrip("/") for each in detections), *map(frame_of, messages)])
    frame = next((name for name, _ in counts.most_common() if name != body.base and body.carries(name)), "")
    own = [name for name, info in body.cameras.items() if frame_of(info) == frame]
    # A camera's frames often share the first word of their names.
    alike = [
        name for name, info in body.cameras.items() if frame_of(info).split("_")[0] == frame.split("_")[0]
    ]
    is_unnamed = not frame or _CAMERA.search(frame)
    camera = draft.values.get("bridge.camera_info_topic") or next(
        iter(own + alike + list(body.cameras if is_unnamed else ())), ""
    )
    if frame:
        own_points = [
            each.position for each in detections if each.frame.lstrip("/") == frame and each.box is None
        ]
        _axes(body, draft, frame, np.reshape(own_points, (-1, 3)), bool(own or _CAMERA.search(frame)))
    elif camera:
        frame = frame_of(body.cameras[camera])
        key = _axes(body, draft, frame, np.zeros((0, 3)), is_camera=True)
        draft.guess(key, frame, "The camera's. The detections are in another frame.")
    if camera and "bridge.camera_info_topic" not in draft.values:
        draft.found("bridge.camera_info_topic", camera, "Counts the frames that the camera offers.")
        if body.cameras[camera].width and "hardware.field_of_view" not in draft.values:
            opening = round(opening_of(body.cameras[camera]), 3)
            draft.found("hardware.field_of_view", opening, "From the camera's CameraInfo.")
    if frame and body.base and not body.tree.connects(body.base, frame):
        draft.missing.append(
            f"tf does not lead from {body.base} to {frame}. Publish the mount, or give bridge.mount."
        )
    return frame
