"""Picks a robot's detector among its topics, and the fields to read where its type is none of the common ones."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..messages.detections import BOXES, DETECTION_TYPES, IMAGE_BOXES, RANGE, box_of, field_names
from .survey import DETECTING, Survey, may_detect

_DEEPEST = 4
# A PoseArray with more poses than this is a particle cloud or a path.
_MOST_PEOPLE = 100
# By setting, the names that such a field usually has, the best first.
_USUAL_FIELDS = {
    "frame_field": ("frame_id",),
    "score_field": ("score", "confidence", "probability", "reliability"),
    "class_field": ("class_name", "label", "class_id", "classification"),
    "identity_field": ("track_id", "tracking_id", "object_id", "id"),
}


def detector_topics(survey: Survey, namespace: str) -> list[str]:
    """The likeliest first."""

    def rank(name: str) -> tuple[bool, ...]:
        seen = survey.topics[name]
        return (
            not seen.samples,
            seen.type_name == IMAGE_BOXES
            or ("box_field" in fields_of(seen.samples) and seen.type_name not in DETECTION_TYPES),
            seen.type_name == RANGE,
            seen.type_name != BOXES,
            not DETECTING.search(name),
        )

    names = [
        name
        for name, seen in survey.under(namespace)
        if seen.is_published
        and may_detect(name, seen.type_name)
        and all(len(getattr(message, "poses", ())) <= _MOST_PEOPLE for message in seen.samples)
        and (seen.type_name in DETECTION_TYPES or fields_of(seen.samples))
    ]
    order = {name: number for number, name in enumerate(DETECTION_TYPES)}
    # A message of the detector's own says more than the markers that show it, so it ranks just after PoseArray.
    return sorted(names, key=lambda name: (*rank(name), order.get(survey.topics[name].type_name, 1.5)))


def _leaves(message: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every field by its path. A list of messages is followed into its first."""
    for name in field_names(message) if prefix.count(".") < _DEEPEST else ():
        value, path = getattr(message, name), prefix + name
        yield path, value
        if isinstance(value, list) and value:
            value, path = value[0], f"{path}[0]"
        yield from _leaves(value, f"{path}.")


def _box_in(item: Any, leaves: dict[str, Any]) -> str:
    """The path of a box in an image, or else empty."""
    if {"xmin", "ymin", "xmax", "ymax"} <= set(field_names(item)):
        return "xmin,ymin,xmax,ymax"
    for path, value in leaves.items():
        with suppress(ValueError, TypeError, AttributeError):
            if field_names(value) and not hasattr(getattr(value, "size", None), "z") and box_of(value).any():
                return path
    return ""


def fields_of(samples: list[Any]) -> dict[str, str]:
    """The bridge's settings that read these messages. Empty if none holds anything like a position."""
    for message in samples:
        lists = [
            (name, value[0])
            for name in field_names(message)
            if isinstance(value := getattr(message, name), list) and value
        ]
        for name, item in [*lists, ("", message)]:
            leaves = dict(_leaves(item))
            points = [
                path
                for path, value in leaves.items()
                if field_names(value) == ["x", "y", "z"]
                and not any(word in path for word in ("size", "vel", "twist", "scale", "dim"))
            ]
            points = sorted(points, key=lambda path: not (leaves[path].x or leaves[path].y or leaves[path].z))
            axes = [axis for axis in "xyz" if axis in leaves] if {"x", "y"} <= leaves.keys() else []
            arrays = [
                path
                for path, value in leaves.items()
                if path.endswith("position") and np.shape(value) == (3,)
            ]
            position, box = next(iter(points + arrays), ",".join(axes)), _box_in(item, leaves)
            # A detector that is not given depth leaves its points at zero.
            if (
                box
                and not (points and any(getattr(leaves[position], axis) for axis in "xyz"))
                and "z" not in axes
                and not arrays
            ):
                position = ""
            if position or box:
                found = {"list_field": name, "position_field": position, "box_field": "" if position else box}
                for key, usual in _USUAL_FIELDS.items():
                    paths = (
                        path
                        for word in usual
                        for path, value in leaves.items()
                        if path.rpartition(".")[2] == word and value != ""
                    )
                    found[key] = next(paths, "")
                return {key: path for key, path in found.items() if path}
    return {}
