"""Where platforms stand to watch a placement: ahead of the target, at a stand-off, with crossing lines of sight."""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array, Indices
from ..models.detection import has_full_view
from ..settings import Hardware
from ..synthesis.targets import nearest
from .scene import Scene, lengths_of, towards

_LEAD_SECONDS = 1.0
_HALF_ROOM_COST = 0.01
# Sensors that measure from the side stand at this share of their footprint.
_SIDE = 0.3
# They stand back as far as this share of it, to have in view wherever the target may stray.
_FARTHEST = 0.55
# A team stands at most this share of a footprint from the centre to cover more, and all still see it well.
_APART = 0.3
# A lone sensor's station is at most this many radians round the ring, so that its way keeps clear of the centre.
_LONGEST_ARC = math.pi / 3
# Three lines of sight at this elevation are at right angles to each other.
_TRIPOD = math.atan(math.sqrt(0.5))


def follow(
    scene: Scene, placements: Array, assigned: Indices, demand: float, emphasis: Array | None = None
) -> tuple[Array, Array]:
    """The goals (R, D) and their velocities. `demand` is the effort lately needed of each platform.

    `emphasis` (D, D) says how much the error in each direction matters.
    """
    goals, velocities = scene.positions.copy(), np.zeros_like(scene.positions)
    owners = nearest(scene.points, placements) if len(placements) > 1 else 0
    for index, placement in enumerate(placements):
        team = ((assigned == index) & (scene.speeds > 0)).nonzero()[0]
        if not team.size:
            continue
        weights = scene.weights
        if len(placements) > 1 and (own := weights * (owners == index)).any():
            weights = own / own.sum()
        centred = (scene.points - placement).T
        doubt = (centred * weights) @ centred.T
        spread, velocity = math.sqrt(doubt.trace()), weights @ scene.velocities
        # An uncertain velocity counts for less, or its noise would shake the platforms.
        velocity *= velocity @ velocity / ((weights @ scene.velocities**2).sum() + 1e-300)

        # How far from the placement the target could turn up: in the cloud's tail, or after a sharp turn.
        stray = max(4 * spread, 1.5 * scene.settings.period * math.hypot(*velocity))
        wanted = doubt[:2, :2] @ (doubt[:2, :2] if emphasis is None else emphasis[:2, :2] @ doubt[:2, :2])
        offsets = _ring(scene, team, placement, stray, demand, wanted)
        radii = lengths_of(offsets)
        footprints, positions = scene.footprints[team], scene.positions[team]
        # The room that the footprint leaves for leading the target and for not moving.
        room = np.minimum(
            np.maximum(0.2 * footprints - spread, 0), np.where(radii > 0, 0.08 * radii, 100 * spread)
        )
        stations = towards(placement, placement + _LEAD_SECONDS * velocity, room) + offsets
        late = np.maximum(lengths_of(stations - positions) - scene.reaches[team] - 2 * room, 0)
        stations += velocity * (late / scene.speeds[team])[:, None]
        # The dearer a move is, the more of that room a platform uses up before it makes one.
        cost = scene.settings.planner.relocation_cost
        goals[team] = towards(stations, positions, room * cost / (cost + _HALF_ROOM_COST))
        velocities[team] = velocity
    return goals, velocities


def _distance(hardware: Hardware, demand: float, stray: float) -> float:
    """From the placement. Where noise grows with range: the farthest at which one look is good enough."""
    distance = 0.0 if hardware.model == "position" and has_full_view(hardware) else _SIDE * hardware.footprint
    if hardware.field_of_view < math.pi:  # A narrow view is wider from farther off.
        distance = min(
            max(distance, stray / math.tan(hardware.field_of_view / 2)), _FARTHEST * hardware.footprint
        )
    if hardware.noise == "range":
        enough = hardware.reference_range * (1 / (hardware.std * math.sqrt(demand + 1e-300)) - 1)
        distance = min(max(enough, distance / 2), hardware.footprint / 2)
    return max(hardware.stand_off, distance if math.isfinite(distance) else hardware.reference_range)


def _ring(scene: Scene, team: Indices, centre: Array, stray: float, demand: float, wanted: Array) -> Array:
    """Each member's offset from the centre. They keep their order round it, so that no paths cross.

    `wanted` (2, 2) says how much information along each direction would gain.
    """
    count = len(team)
    radii = np.array([_distance(scene.hardware[member], demand, stray) for member in team])
    # Two opposite lines of sight are one line, so a pair stands at right angles.
    spacing = math.pi / 2 if count == 2 and radii.any() else math.tau / count
    if count > 1:
        radii = np.maximum(radii, 0.65 * scene.settings.planner.separation / math.sin(spacing / 2))
        # Where the target could stray out of one footprint, standing apart covers more.
        footprints = scene.footprints[team]
        radii = np.maximum(radii, np.minimum(stray - 0.5 * footprints, _APART * footprints))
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
