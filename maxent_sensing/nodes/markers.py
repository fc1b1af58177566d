"""One interval as RViz markers: particles, budget circle, platforms, footprints and goals."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..cloud import Array
from ..messages.geometry import header_message, pose_message
from ..models.view import has_full_view
from ..records import IdealLikelihood, PlatformState, Pose, Prior, SensorPlan, Status, in_space
from .wire import build

_MOST_PARTICLES = 500
_MOST_CIRCLES = 16
_WASSERSTEIN = re.compile(r"w[12]|wasserstein\([^)]*\)")
_BLUE, _RED, _GREEN = (0.3, 0.6, 1.0, 0.7), (1.0, 0.3, 0.3, 0.7), (0.2, 0.85, 0.4, 1.0)
_ORANGE, _GREY, _WHITE = (1.0, 0.65, 0.1, 1.0), (0.6, 0.6, 0.6, 0.6), (1.0, 1.0, 1.0, 1.0)


def scene(
    prior: Prior, ideal: IdealLikelihood, plan: SensorPlan, states: Sequence[PlatformState], frame: str
) -> MarkerArray:
    """Each namespace can be switched off in RViz. A platform is orange while it is asked to measure."""
    header = header_message(build, prior.stamp, frame)
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    # Sizes follow the footprints, so that a table top and a field both look right.
    footprints = [state.hardware.footprint for state in states if math.isfinite(state.hardware.footprint)]
    line = min(footprints, default=20 * prior.claimed_error or 1.0) / 200

    def add(name: str, kind: int, colour: Sequence[float], size: Sequence[float], **fields: object) -> None:
        x, y, z = (line * factor for factor in size)
        r, g, b, a = colour
        marker = Marker(header=header, ns=name, id=len(markers), type=kind, **fields)
        marker.scale, marker.color = Vector3(x=x, y=y, z=z), ColorRGBA(r=r, g=g, b=b, a=a)
        markers.append(marker)

    particles = prior.positions.thinned(_MOST_PARTICLES).points
    colour = _BLUE if prior.status == Status.TRACKING else _RED
    add("particles", Marker.POINTS, colour, (1, 1, 0), points=_points(particles))
    for circle in _budget_circles(prior, ideal):
        add("budget", Marker.LINE_STRIP, _GREEN, (1, 0, 0), points=_points(circle))
    missed = plan.track_gaps.missed if plan.track_gaps else {}
    for track in prior.outlook.tracks if prior.outlook else ():
        if track.status != Status.SEARCHING:
            colour = _RED if track.id in missed else _BLUE
            where = pose_message(build, Pose.at(track.position))
            add(
                "tracks",
                Marker.LINE_STRIP,
                colour,
                (1, 0, 0),
                points=_points(in_space(track.position) + track.claimed_error * _arc(math.tau)),
            )
            add(
                "track_ids",
                Marker.TEXT_VIEW_FACING,
                _WHITE,
                (0, 0, 8),
                pose=where,
                text=f"{track.id} {track.identity or track.kind}".strip(),
            )
    commands = {command.platform: command for command in plan.commands}
    for state in states:
        command = commands.get(state.platform)
        colour = _ORANGE if command and command.looks else _GREY
        add("platforms", Marker.ARROW, colour, (16, 4, 4), pose=pose_message(build, state.pose))
        above = Pose.at(state.pose.position + np.array([0, 10 * line, 10 * line]))
        add(
            "names",
            Marker.TEXT_VIEW_FACING,
            _WHITE,
            (0, 0, 8),
            pose=pose_message(build, above),
            text=state.platform,
        )
        if math.isfinite(state.hardware.footprint):
            add("footprints", Marker.LINE_STRIP, colour, (1, 0, 0), points=_points(_footprint(state)))
        if command:
            path = np.array([state.pose.position, command.goal.position, command.placement])
            add("goals", Marker.LINE_STRIP, colour, (0.5, 0, 0), points=_points(path))
            add("goals", Marker.SPHERE, colour, (4, 4, 4), pose=pose_message(build, command.goal))
    return MarkerArray(markers=markers)


def _budget_circles(prior: Prior, ideal: IdealLikelihood) -> list[Array]:
    """None unless the budget is a distance between positions."""
    if ideal.components != tuple(range(prior.dimensions)) or not _WASSERSTEIN.fullmatch(ideal.metrics[0]):
        return []
    centres = ideal.target.points if len(ideal.target) <= _MOST_CIRCLES else [ideal.target.mean]
    return [in_space(centre) + ideal.budgets[0] * _arc(math.tau) for centre in centres]


def _footprint(state: PlatformState) -> Array:
    """The outline in the sensor's own x-y plane."""
    opening = state.hardware.field_of_view
    outline = state.hardware.footprint * _arc(opening)
    if not has_full_view(state.hardware):
        outline = np.vstack([np.zeros(3), outline, np.zeros(3)])
    return state.pose.position + outline @ state.pose.rotation.T


def _arc(opening: float) -> Array:
    angles = np.linspace(-opening / 2, opening / 2, 37)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])


def _points(positions: Array) -> list[Point]:
    return [Point(**dict(zip("xyz", position, strict=False))) for position in positions.tolist()]
