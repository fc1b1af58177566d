"""Picks a robot's detector among its topics, and the fields to read where its type is none of the common ones."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..messages.detections import BOXES, DECORATIONS, DETECTION_TYPES, RANGE, box_of, field_names
from .packages import package_of
from .survey import Survey, may_detect

_DEEPEST = 4
# An array with more points than this is a particle cloud or a path.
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
        type_name = survey.topics[name].type_name
        # A package's own tracker drops what it sees only now and then, as it does behind a gate.
        return (
            type_name == RANGE,
            not package_of(name, type_name),
            type_name != BOXES,
            name.endswith("/tracking"),
        )

    names = [
        name
        for name, seen in survey.under(namespace)
        if seen.is_published
        and not seen.is_nav2s
        and may_detect(name, seen.type_name)
        and all(_count_in(message) <= _MOST_PEOPLE for message in seen.samples)
        and (seen.type_name in DETECTION_TYPES or package_of(name, seen.type_name) or fields_of(seen.samples))
    ]
    order = {name: number for number, name in enumerate(DETECTION_TYPES)}
    # A message of the detector's own says more than the markers that show it, so it ranks just after PoseArray.
    return sorted(names, key=lambda name: (*rank(name), order.get(survey.topics[name].type_name, 1.5)))


def _count_in(message: Any) -> int:
    markers = getattr(message, "markers", ())
    return len(getattr(message, "poses", ())) + sum(
        len(getattr(each, "points", ())) or 1
        for each in markers
        if getattr(each, "type", 0) not in DECORATIONS
    )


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


def fields_of(samples: list[Any]) -> list[dict[str, str]]:
    """The bridge's settings that may read these messages: by a position, and by a box. Empty if they hold neither."""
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
            if position or box:
                found = {"list_field": name}
                for key, usual in _USUAL_FIELDS.items():
                    paths = (
                        path
                        for word in usual
                        for path, value in leaves.items()
                        if path.rpartition(".")[2] == word and value != ""
                    )
                    found[key] = next(paths, "")
                return [
                    {f"bridge.{key}": path for key, path in (found | {kind: own}).items() if path}
                    for kind, own in (("position_field", position), ("box_field", box))
                    if own
                ]
    return []
