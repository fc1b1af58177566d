"""Looks and tracks as points in the plane, the rigid motions between them, and how well two sets of points match."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...cloud import Array
from ...geometry.poses import Pose, compose
from ...kernels.layout import BORN_AT
from ...maps.raster import Places, places_of
from ...models import SensorModel
from ...records import Observation
from ..models import Models
from ..parameters import Registration
from ..state import State


class Rigid(NamedTuple):
    """A turn by `angle` about the origin, and then a `shift`."""

    angle: float
    shift: complex

    @classmethod
    def between(cls, before: complex, after: complex, angle: float) -> Rigid:
        """That takes a sensor from one place to another, and turns it by `angle`."""
        return cls(angle, after - cmath.rect(1.0, angle) * before)

    def of(self, places: Any) -> Any:
        return cmath.rect(1.0, self.angle) * places + self.shift

    def matrix(self, size: int, *starts: int) -> Array:
        """(size, size): turns the pairs of components that begin at `starts`."""
        matrix, cos, sin = np.eye(size), math.cos(self.angle), math.sin(self.angle)
        for start in starts:
            matrix[start : start + 2, start : start + 2] = [[cos, -sin], [sin, cos]]
        return matrix

    def of_pose(self, pose: Pose) -> Pose:
        return compose(Pose.at([self.shift.real, self.shift.imag], self.angle), pose)

    def of_look(self, look: Observation, model: SensorModel) -> Observation:
        """A position fix moves with its sensor. Other values are relative to the sensor, and stay."""
        if not (model.is_linear and look.detected):
            return replace(look, pose=self.of_pose(look.pose))
        turn = self.matrix(look.values.shape[1], 0)
        values = look.values @ turn.T
        values[:, :2] += self.shift.real, self.shift.imag
        return replace(
            look, pose=self.of_pose(look.pose), values=values, covariances=turn @ look.covariances @ turn.T
        )


class Frame(NamedTuple):
    """A look whose M detections fix places. Variances are on one axis."""

    look: Observation
    eye: complex
    points: Array  # (M, D)
    places: Places  # (M,)
    variances: Array  # (M,): of the detector's noise, as learned.
    pose_variances: Array  # (M,): that the pose's stated error adds.

    @classmethod
    def of(cls, look: Observation, noise_factor: float, models: Models) -> Frame:
        """It has no places where the values are ranges or bearings alone."""
        model, size = models.sensors.of(look.hardware), models.settings.dimensions
        if model.is_linear:
            points = look.values.reshape(-1, size)
            variances = look.covariances.reshape(-1, size, size)[:, :2, :2].trace(0, 1, 2) / 2
        else:
            found = [model.locate(value, look.pose) for value in look.values]
            points = np.reshape([each for each in found if each is not None], (-1, size))
            distances = np.linalg.norm(points - look.pose.position[:size], axis=1)
            variances = look.hardware.std**2 * np.maximum(distances / look.hardware.reference_range, 1.0) ** 2
        eye, places, stated = complex(*look.pose.position[:2]), places_of(points), look.pose_covariance
        pose_variances = (stated[0, 0] + stated[1, 1] + stated[2, 2] * np.abs(places - eye) ** 2) / 2
        return cls(look, eye, points, places, variances * noise_factor**2, pose_variances)

    @property
    def area(self) -> float:
        """Of its view, in square metres."""
        return self.look.hardware.field_of_view / 2 * self.look.hardware.footprint**2

    def nearest(self, count: int) -> Frame:
        """With only the detections that are nearest to the sensor."""
        if len(self.places) <= count:
            return self
        kept = np.argsort(np.abs(self.places - self.eye))[:count]
        arrays = self.points[kept], self.places[kept], self.variances[kept], self.pose_variances[kept]
        return Frame(self.look, self.eye, *arrays)


class Landmarks(NamedTuple):
    """The T confirmed tracks at one time. Variances are on one axis."""

    stamp: float
    places: Places
    velocities: Places
    variances: Array
    velocity_variances: Array
    born_at: Array

    @classmethod
    def of(cls, state: State, models: Models) -> Landmarks:
        tracks, groups = state.confirmed()
        means, covariances, velocity = models.means(groups), models.covariances(groups), models.velocity
        velocities = (
            places_of(means[:, velocity]) if velocity.start < models.d else np.zeros(len(tracks), complex)
        )
        variances, velocity_variances = (
            each[:, :2, :2].trace(0, 1, 2) / 2 for each in (covariances, covariances[:, velocity, velocity])
        )
        return cls(
            state.stamp, places_of(means), velocities, variances, velocity_variances, tracks[:, BORN_AT]
        )

    def at(self, stamp: float) -> tuple[Places, Array]:
        """Their places and variances a little earlier or later."""
        seconds = stamp - self.stamp
        stds = np.sqrt(np.abs(self.variances)) + abs(seconds) * np.sqrt(np.abs(self.velocity_variances))
        return self.places + seconds * self.velocities, stds**2

    def moved(self, motion: Rigid) -> Landmarks:
        return self._replace(
            places=motion.of(self.places), velocities=cmath.rect(1.0, motion.angle) * self.velocities
        )


def match_odds(misfits: Any, variances: Any, room: Any, tuning: Registration) -> Array:
    """The likelihood ratio of each of these `misfits` for two points of one person, against unrelated points.

    `room` is the area for each of the points that could have been the partner.
    """
    peak = np.minimum(room / (math.tau * variances), tuning.surest_match)
    return (
        tuning.match_chance
        * peak
        * np.exp(-np.minimum((misfits.real**2 + misfits.imag**2) / (2 * variances), 50))
    )


def log_evidence(odds: Array, tuning: Registration) -> Array:
    """For a point with these `match_odds` along the last axis: that it has one partner, or was seen only once."""
    return np.log(1 - tuning.match_chance + odds.sum(axis=-1))
