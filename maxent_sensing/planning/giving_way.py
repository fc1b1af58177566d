"""Keeps the goals of platforms with a stand-off clear of people, by the rules of `models.people`.

A target who goes out of sight just before a sensor has more likely stepped inside its least range than left. The
tracker cannot know that, so the platform backs off to its stand-off and looks at that place again.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..geometry.poses import in_space, lengths_of
from ..maps.raster import places_of
from ..models.people import (
    DISTANCES,
    Chassis,
    People,
    detour,
    intruder,
    leads_through,
    least_distance,
    refuge,
    within_reach,
)
from ..models.sightings import Sightings
from ..records import Pose, Status, Track, Tracks
from .scene import Scene

_SAMPLES = 12  # On a way, for the walls.
# Enough to turn round, drive off and turn back; and how long it waits where it has no room for that.
_SECONDS_TO_SEEK, _SECONDS_CORNERED = 12.0, 1.0


class GivingWay:
    def __init__(self) -> None:
        self.tracks = Tracks(0.0, 0, ())  # The newest. With `follow: one` the first is the target.
        self._platforms: dict[str, _Platform] = defaultdict(_Platform)

    def step(self, scene: Scene, goals: Array, placements: Array) -> tuple[Array, Array, list[int]]:
        """The `goals` and `placements` (R, D) as they may be, and the platforms that must look for the target."""
        movers = [index for index, each in enumerate(scene.hardware) if each.stand_off and each.speed_limit]
        now, size, seekers = scene.prior.stamp, scene.dimensions, list[int]()
        if not movers or scene.settings.planner.layout:
            return goals, placements, seekers
        is_fresh = scene.settings.follow == "one" and abs(now - self.tracks.stamp) < DISTANCES.foresight
        others = [each for each in scene.outlook.tracks if each.status == Status.TRACKING]
        goals, placements = goals.copy(), placements.copy()
        for index in movers:
            platform, hardware = self._platforms[scene.names[index]], scene.hardware[index]
            here, reach = in_space(scene.positions[index]), DISTANCES.detour + hardware.stand_off
            for sightings in (platform.target, platform.others):
                sightings.advance(here, hardware, now)
            near = [each for each in others if math.dist(each.position, here[:size]) < reach]
            tracks = platform.target.follow(self.tracks.tracks[:1] if is_fresh else (), self.tracks.stamp)
            tracks += platform.others.follow(near, scene.outlook.stamp)
            vanished = platform.sought(now, may_seek=not seekers)
            goals[index] = platform.goal(scene, index, goals, tracks, vanished is not None)
            if vanished is not None:
                placements[index] = vanished[:size]
                seekers.append(index)
        return goals, placements, seekers

    def looked(self, scene: Scene, poses: Sequence[Pose], counts: Sequence[int]) -> None:
        """What the looks find comes later, with the tracks."""
        for index, count in enumerate(counts):
            if count and (platform := self._platforms.get(scene.names[index])):
                for sightings in (platform.target, platform.others):
                    sightings.look(poses[index], np.zeros((0, 3)))


class _Platform:
    def __init__(self) -> None:
        self.target, self.others = Sightings(seeks=True, are_of_one=True), Sightings(seeks=False)
        self._is_pressed, self._seeks_until = False, math.inf

    def sought(self, now: float, may_seek: bool) -> Array | None:
        """Where it is to look for the target. One platform is enough, and the others go on with the search."""
        vanished = self.target.vanished
        self._seeks_until = math.inf if vanished is None else min(self._seeks_until, now + _SECONDS_TO_SEEK)
        if now > self._seeks_until:
            self.target.give_up()
        return vanished if may_seek else None

    def goal(
        self, scene: Scene, index: int, goals: Array, tracks: Sequence[Track], is_seeking: bool
    ) -> Array:
        """(D,): its own of `goals` (R, D), or else a refuge or the corner of a detour."""
        hardware, here = scene.hardware[index], in_space(scene.positions[index])
        tracks = [each for each in tracks if each.status == Status.TRACKING]
        sightings = np.concatenate([self.target.places, self.others.places])
        if not (tracks or len(sightings) or is_seeking):
            self._is_pressed = False
            return np.asarray(goals[index])
        tracked = People.of(tracks)
        people, is_open = tracked.with_standing(sightings), partial(_is_open, scene, index, goals)
        # A small stand-off says that the platform or its target is small.
        least = least_distance(scene.own(index, "hardware", "radius"))
        least *= min(hardware.stand_off / (least + DISTANCES.ease), 1.0)

        # Once it has begun to give way, it goes on until even those who are out of its sight are clear.
        pressing, near = people if self._is_pressed else tracked, least + DISTANCES.alarm
        if scene.mounts[index].steers and not self._is_pressed:
            # It must turn its back to leave, and would lose a brisk walker before it was out of their way.
            is_slow = lengths_of(tracked.velocities) < DISTANCES.stroll
            pressing, near = People(*(each[is_slow] for each in tracked)), least - DISTANCES.gap
        self._is_pressed = intruder(here, pressing, near) is not None
        if self._is_pressed or is_seeking:
            turn_rate = scene.mounts[index].turn_rate if scene.mounts[index].steers else math.inf
            chassis = Chassis(hardware.speed_limit, scene.yaws[index], turn_rate)
            goal = refuge(here, people, least, hardware.stand_off, chassis, is_open)
            if is_seeking and (goal == here).all() and intruder(here, people, least) is not None:
                self._seeks_until = min(self._seeks_until, scene.prior.stamp + _SECONDS_CORNERED)
            return goal[: scene.dimensions]

        if len(people.places) and scene.is_driving(index, goals[index]):
            aim, least = in_space(scene.aim(index, goals[index])), least + DISTANCES.berth
            people = tracked.when_met(here, hardware.speed_limit, least, sightings)
            if leads_through(here, within_reach(here, aim), people, least):
                return detour(here, aim, people, least, is_open)[: scene.dimensions]
        return np.asarray(goals[index])


def _is_open(scene: Scene, index: int, goals: Array, starts: Array, ends: Array) -> NDArray[np.bool_]:
    """Which straight ways stay in the region, apart from the other platforms and their `goals`, and off the walls."""
    points = ends[..., : scene.dimensions]
    is_near = scene.team.too_near(index, points.reshape(-1, scene.dimensions).copy(), goals)
    is_open = (scene.in_region(points) == points).all(axis=-1) & ~is_near.reshape(points.shape[:-1])
    others = np.reshape([in_space(each) for each in np.delete(scene.positions, index, 0)], (-1, 3))
    is_open &= ~leads_through(starts, ends, People().with_standing(others), scene.settings.planner.separation)
    if scene.floor:
        raster, firsts = scene.floor.raster, places_of(starts)
        least = np.minimum(raster.clearance(firsts), scene.settings.clearance)
        is_open &= raster.narrowest(firsts, places_of(ends), _SAMPLES) >= least
    return np.asarray(is_open)
