"""Finds a robot's radius and its braking, in Nav2's settings, its controller's or its URDF."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages.geometry import stamp_of, vector_of
from ..settings import Settings
from .body import Body, frame_of
from .draft import Draft
from .survey import FOOTPRINT
from .urdf import reach_of

# A published footprint is placed only by tf that is within this many seconds of it.
_SECONDS_APART = 0.1


def find_chassis(body: Body, draft: Draft) -> None:
    """Improves on the guessed radius in one platform's `draft`, and writes a braking that is below the default."""
    nodes = {
        node: own for node, own in body.survey.parameters.items() if node.startswith(f"{body.namespace}/")
    }
    stated = [_costmap_radius(own) for node, own in nodes.items() if "costmap" in node]
    reach, is_whole = reach_of(body.urdf, body.base.rpartition("/")[2])
    if radius := max(stated, default=0.0) or max(_published_radii(body), default=0.0):
        draft.found("hardware.radius", _rounded(radius), "In metres, from Nav2's footprint.")
    elif is_whole:
        draft.found("hardware.radius", _rounded(reach), "In metres, from the URDF's collision shapes.")
    else:
        draft.values["hardware.radius"] = max(draft.values["hardware.radius"], _rounded(reach))
    limits = [(limit, node) for node, own in nodes.items() if (limit := _deceleration(own)) > 0]
    if limits and min(limits)[0] < Settings().hardware.braking:
        draft.found("hardware.braking", min(limits)[0], f"In m/s^2, as {min(limits)[1]} limits it.")


def _rounded(metres: float) -> float:
    """Up to a centimetre."""
    return math.ceil(round(100 * metres, 3)) / 100


def _costmap_radius(parameters: Mapping[str, Any]) -> float:
    """As in Nav2, a polygon goes before `robot_radius`."""
    with suppress(ValueError, TypeError):
        if radii := [math.hypot(x, y) for x, y in json.loads(parameters.get("footprint", ""))]:
            return max(radii)
    return float(parameters.get("robot_radius") or 0.0)


def _published_radii(body: Body) -> Iterator[float]:
    """Each topic's median, since Nav2 stamps a footprint a little later than the pose at which it draws it."""
    for _, seen in body.survey.under(body.namespace, FOOTPRINT):
        radii = []
        for each in seen.samples:
            with suppress(InputError, ValueError):
                pose = body.tree.lookup(
                    body.base, frame_of(each), stamp_of(each.header.stamp), _SECONDS_APART
                )
                points = np.array([vector_of(point) for point in each.polygon.points]) @ pose.rotation.T
                radii.append(np.linalg.norm((points + pose.position)[:, :2], axis=1).max())
        if radii:
            yield float(np.median(radii))


def _deceleration(parameters: Mapping[str, Any]) -> float:
    """The limit of Nav2's velocity smoother or of diff_drive_controller, which both write as negative. 0: none."""
    limits = list(parameters.get("max_decel") or ())[:1]
    if parameters.get("linear.x.has_acceleration_limits", True):
        limits += [parameters.get(f"linear.x.{name}") for name in ("max_deceleration", "min_acceleration")]
    return next((abs(each) for each in limits if isinstance(each, float) and math.isfinite(each)), 0.0)
