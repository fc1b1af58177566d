"""Stations: where platforms would stand to realise Layer 2's kernels. They are one of the candidates for a goal.

Platforms are matched to the kernels by linear assignment. Those on one kernel stand in a ring round it, ahead of the
target and at their stand-off. The ring's spacing is the optimal geometry for bearings and ranges, with lines of sight
that cross (Bishop and others, "Optimality analysis of sensor-target localization geometries", 2010).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..cloud import Array, Indices
from ..geometry.poses import lengths_of
from ..models.view import has_full_view
from ..settings import Hardware
from ..synthesis.targets import nearest
from .scene import Scene, towards


@dataclass(frozen=True)
class Formation:
    """Distances are shares of a sensor's range.

    Attributes:
        loyalty: A platform keeps its kernel unless another saves more than this share of the way.
        lead: Stations lead the target by this many seconds,
        room: and by at most this distance. A platform may also use it up before it moves,
        half_room_cost: and uses half of it at this `planner.relocation_cost`.
        side: Sensors that measure from the side stand this far off, and a team spreads this far to cover more.
        farthest: A narrow view stands back as far as this, to hold wherever the target may stray.
        stray: It may stray by so many of the cloud's spreads, or by the way that it goes in so many intervals.
        slack: A station may be missed by this share of its ring's radius, or without a ring by so many spreads.
        apart: Neighbours on a ring stand this many times `planner.separation` apart.
        reliable: One sensor is relied on for a target that strays this far.
    """

    loyalty: float = 0.3
    lead: float = 1.0
    room: float = 0.2
    half_room_cost: float = 0.01
    side: float = 0.3
    farthest: float = 0.55
    stray: tuple[float, float] = (4.0, 1.5)
    slack: tuple[float, float] = (0.08, 100.0)
    apart: float = 1.3
    reliable: float = 0.5


FORMATION = Formation()
# A lone sensor's station is at most this far round the ring, where the chord to it keeps 87% of the radius.
_LONGEST_ARC = math.pi / 3
# Three lines of sight at this elevation are at right angles to each other.
_TRIPOD = math.atan(math.sqrt(0.5))


@dataclass(frozen=True, eq=False)
class Stations:
    """Each is (R, D)."""

    goals: Array
    velocities: Array
    placements: Array


def assign(scene: Scene, placements: Array, previous: Mapping[str, Array]) -> Indices:
    """For each platform, its index in `placements` (K, D). `previous` holds each one's last placement, by name.

    The platforms that can move serve one each, at the least total travel. Spare and fixed ones join the nearest.
    """
    if len(placements) == 1:
        return np.zeros(len(scene.names), dtype=np.intp)
    travel = lengths_of(scene.positions[:, None] - placements)
    for index, name in enumerate(scene.names):
        if name in previous:
            travel[index, lengths_of(placements - previous[name]).argmin()] *= 1 - FORMATION.loyalty
    chosen, mobile = travel.argmin(axis=1), np.flatnonzero(scene.speeds > 0)
    rows, columns = linear_sum_assignment(travel[mobile])
    chosen[mobile[rows]] = columns
    return chosen


def stations_at(
    scene: Scene,
    cloud: tuple[Array, Array],
    placements: Array,
    assigned: Indices,
    demand: float,
    emphasis: Array | None = None,
) -> Stations:
    """For a `cloud` of places with velocities, and weights. `demand` is the effort lately needed of each platform.

    `emphasis` (D, D) says how much the error in each direction matters.
    """
    points, motions, masses = cloud[0][:, : scene.dimensions], cloud[0][:, scene.dimensions :], cloud[1]
    goals, velocities = scene.positions.copy(), np.zeros_like(scene.positions)
    if not scene.can_move:
        return Stations(goals, velocities, placements[assigned])
    owners = nearest(points, placements) if len(placements) > 1 else 0
    for index, placement in enumerate(placements):
        team = ((assigned == index) & (scene.speeds > 0)).nonzero()[0]
        if not team.size:
            continue
        weights = masses
        if len(placements) > 1 and (own := weights * (owners == index)).any():
            weights = own / own.sum()
        centred = (points - placement).T
        doubt = (centred * weights) @ centred.T
        spread, velocity = math.sqrt(doubt.trace()), weights @ motions
        # An uncertain velocity counts for less, or its noise would shake the platforms.
        velocity *= velocity @ velocity / ((weights @ motions**2).sum() + 1e-300)

        # How far from the placement the target could turn up: in the cloud's tail, or after a sharp turn.
        stray = max(
            FORMATION.stray[0] * spread, FORMATION.stray[1] * scene.settings.period * math.hypot(*velocity)
        )
        wanted = doubt[:2, :2] @ (doubt[:2, :2] if emphasis is None else emphasis[:2, :2] @ doubt[:2, :2])
        offsets = _ring(scene, team, placement, stray, demand, wanted)
        radii = lengths_of(offsets)
        footprints, positions = scene.footprints[team], scene.positions[team]
        # The room that the footprint leaves for leading the target and for not moving.
        room = np.minimum(
            np.maximum(FORMATION.room * footprints - spread, 0),
            np.where(radii > 0, FORMATION.slack[0] * radii, FORMATION.slack[1] * spread),
        )
        stations = towards(placement, placement + FORMATION.lead * velocity, room) + offsets
        late = np.maximum(lengths_of(stations - positions) - scene.reaches[team] - 2 * room, 0)
        stations += velocity * (late / scene.speeds[team])[:, None]
        # The dearer a move is, the more of that room a platform uses up before it makes one.
        cost = scene.settings.planner.relocation_cost
        goals[team] = towards(stations, positions, room * cost / (cost + FORMATION.half_room_cost))
        velocities[team] = velocity
    return Stations(goals, velocities, placements[assigned])


def _distance(hardware: Hardware, reach: float, demand: float, stray: float) -> float:
    """From the placement. Where noise grows with range: the farthest at which one look is good enough."""
    distance = 0.0 if hardware.model == "position" and has_full_view(hardware) else FORMATION.side * reach
    if hardware.field_of_view < math.pi:  # A narrow view is wider from farther off.
        distance = min(
            max(distance, stray / math.tan(hardware.field_of_view / 2)),
            FORMATION.farthest * reach,
        )
    if hardware.noise == "range":
        enough = hardware.reference_range * (1 / (hardware.std * math.sqrt(demand + 1e-300)) - 1)
        distance = min(max(enough, distance / 2), reach / 2)
    return max(hardware.stand_off, distance if math.isfinite(distance) else hardware.reference_range)


def _ring(scene: Scene, team: Indices, centre: Array, stray: float, demand: float, wanted: Array) -> Array:
    """Each member's offset from the centre. They keep their order round it, so that no paths cross.

    `wanted` (2, 2) says how much information along each direction would gain.
    """
    count = len(team)
    radii = np.array(
        [_distance(scene.hardware[member], scene.footprints[member], demand, stray) for member in team]
    )
    # Two opposite lines of sight are one line, so a pair stands at right angles.
    spacing = math.pi / 2 if count == 2 and radii.any() else math.tau / count
    if count > 1:
        radii = np.maximum(
            radii, FORMATION.apart / 2 * scene.settings.planner.separation / math.sin(spacing / 2)
        )
        # Where the target could stray out of one footprint, standing apart covers more.
        footprints = scene.footprints[team]
        radii = np.maximum(
            radii, np.minimum(stray - FORMATION.reliable * footprints, FORMATION.side * footprints)
        )
    offsets = np.zeros((count, scene.dimensions))
    if not radii.any():
        return offsets

    x, y = (scene.positions[team] - centre).T[:2]
    angles = np.arctan2(y, x)
    order = np.argsort(np.angle(np.exp(1j * angles) * np.exp(-1j * np.angle(np.exp(1j * angles).sum()))))
    slots = np.empty(count)
    slots[order] = spacing * np.arange(count)
    slots += np.angle(np.exp(1j * (angles - slots)).sum())
    partial = np.array([scene.hardware[member].model not in ("position", "range_bearing") for member in team])
    if count == 1 and partial[0]:
        # A lone sensor measures one direction, and goes round to where that is the most wanted one.
        x, y = np.linalg.eigh(wanted)[1][:, -1]
        best = math.atan2(y, x) + math.pi / 2 * (scene.hardware[team[0]].model == "bearing")
        slots += np.clip(math.remainder(best - slots[0], math.pi), -_LONGEST_ARC, _LONGEST_ARC)
    elevations = _TRIPOD * partial * (scene.dimensions == 3)
    directions = np.cos(slots) * np.cos(elevations), np.sin(slots) * np.cos(elevations), np.sin(elevations)
    return np.column_stack(directions[: scene.dimensions]) * radii[:, None]
