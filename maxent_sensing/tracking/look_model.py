"""The measurement model of one look: each detection's noise, and the intensities of clutter and births at it.

These are the terms of the standard multi-target likelihood (Mahler, Statistical Multisource-Multitarget Information
Fusion, 2007), with what has been learned of the detector in place of its datasheet.
"""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..estimation.detections import Detections
from ..estimation.walls import is_unwalled
from ..maps.raster import places_of
from ..models import SensorModel
from ..models.view import SEE_THROUGH
from ..records import Observation
from ..settings import Hardware
from .detector_noise import depth_directions
from .detectors import Learned, own_axes
from .models import Models
from .state import State

# A value's noise is taken to cover at most this share of the view on each channel.
_COARSEST = 0.1
_LOCATING_ROUNDS = 8


def detections_of(look: Observation, learned: Learned, state: State, models: Models) -> Detections:
    """A look as its detector is now believed to be. `state` holds at the time of the look."""
    hardware, size, model = look.hardware, models.settings.dimensions, models.sensors.of(look.hardware)
    reach = _reach(look, state, models)
    places, located = _places(look, model, size, reach)
    slopes = model.jacobian(places, look.pose).transpose(2, 0, 1)
    covariances, noise_scale = _noise(look, learned, places, slopes)
    outliers = max(hardware.outlier_probability, models.settings.predictor.outlier_probability)
    seen = learned.detection_probability * (1 - outliers) / (1 - hardware.outlier_probability)

    clutter: Array | float
    if look.single:
        clutter, births = _rates_of_one_point(learned, state, reach, seen, outliers, size)
    else:
        clutter = max(learned.clutter, hardware.false_alarm_probability + outliers)
        births = _births(look, learned, state, models)
    if look.scores:
        surest = models.tuning.detectors.surest_score
        scores = np.clip(np.nan_to_num(look.scores, nan=0.5), 1 - surest, surest)
        clutter = clutter * (1 - scores) / scores
    visibility = _visibility(look, places, reach, models) if located else np.ones(len(places))
    rates, least = clutter + births * visibility, models.tuning.births.least_share

    volume = view_size(hardware, model, size, reach)
    coarse = np.sqrt(covariances.diagonal(0, 1, 2).prod(axis=1)) / _COARSEST ** covariances.shape[1]
    densities = rates / np.maximum(volume, coarse)
    if model.is_linear and len(places):
        densities *= learned.concentration(own_axes(places, look), volume)
    return Detections(
        look=look,
        model=model,
        covariances=covariances,
        places=places,
        slopes=slopes,
        noise_scale=noise_scale,
        understated=learned.noise.understated,
        located=located,
        reach=reach,
        detection_probability=seen,
        blind_chance=learned.blind_at(look.stamp),
        densities=densities,
        newcomers=np.minimum(np.maximum(births * visibility / rates, least), 1 - least),
        floor=models.floor,
        visibility=visibility,
    )


def _reach(look: Observation, state: State, models: Models) -> float:
    """The sensor's range in metres. One without a limit is taken to reach well beyond the tracks."""
    if math.isfinite(look.hardware.footprint):
        return look.hardware.footprint
    size = models.settings.dimensions
    places = state.target.likeliest[0][None, :size] if state.target else state.crowd.moments[0][:size].T
    farthest = np.linalg.norm(places - look.pose.position[:size], axis=1).max(initial=0.0)
    return 2 * float(farthest) + models.settings.usual_footprint


def _noise(look: Observation, learned: Learned, places: Array, slopes: Array) -> tuple[Array, float]:
    """The covariances (M, m, m) with the learned noise and the pose's error, and their scale over the stated.

    The noise is never taken for less than stated.
    """
    channels = slopes.shape[1]
    covariances = stated = look.covariances.reshape(len(places), channels, channels)
    along, across = (max(scale, 1.0) for scale in learned.noise.scales)
    if max(along, across) > 1:
        depth = depth_directions(places, slopes, look.pose)
        stretch = across * np.eye(channels) + (along - across) * depth[:, :, None] * depth[:, None]
        covariances = stretch @ covariances @ stretch
    if look.pose_covariance.any():
        levers = slopes[:, :, :2] @ pose_levers(places, look)
        covariances = covariances + levers @ look.pose_covariance @ levers.transpose(0, 2, 1)
    if covariances is stated or not len(places):
        return covariances, 1.0
    return covariances, math.sqrt(np.abs(covariances).sum() / np.abs(stated).sum())


def _births(look: Observation, learned: Learned, state: State, models: Models) -> float:
    """How many people a look expects to see for the first time."""
    tuning = models.tuning.births
    known = float(state.presence.sum()) + bool(state.target)
    # Shrink each detector's count towards the mean of all, since a few looks estimate it poorly.
    usual = sum(each.newcomers for each in state.detectors.values()) / (len(state.detectors) or 1)
    surplus = max(len(look.values) - known, 0.0) + max(usual - max(learned.newcomers, 0.0), 0.0)
    periods = min(max((look.stamp - learned.stamp) / models.settings.period, 1.0), tuning.longest_rest)
    return periods * learned.birth_rate(surplus) + learned.arrived / (1 - learned.arrived)


def _rates_of_one_point(
    learned: Learned, state: State, reach: float, seen: float, outliers: float, size: int
) -> tuple[float, float]:
    """The clutter and the births a look, for a detector that claims to report the target.

    An outlier takes the place of the true value. Other detections are expected only once it has given some.
    """
    target, in_view = state.target, seen
    if target and target.detected_at < state.stamp:
        in_view *= min(reach**2 / (target.particles.covariance.diagonal()[:size].sum() + 1e-300), 1.0)
    stated = learned.hardware.false_alarm_probability + outliers * in_view / (1 - in_view) + 1e-300
    looks, least = learned.looks + learned.tuning.detectors.clutter_looks, learned.tuning.births.least_share
    return max(learned.false / looks, stated), max(learned.newcomers / looks, least * stated)


def _visibility(look: Observation, places: Array, reach: float, models: Models) -> Array:
    """(M,): the chance, by the map, that somebody at each of `places` could be seen."""
    if not (models.floor and len(places)):
        return np.ones(len(places))
    blur = models.tuning.detectors.wall_blur * look.hardware.std + math.sqrt(
        look.pose_covariance[:2, :2].trace()
    )
    clear = models.floor.sight(look.pose, reach).clear(places_of(places), np.full(len(places), blur))
    unmapped = models.tuning.filter.walls.unmapped_visibility
    if (clear < unmapped).any():
        eye = complex(*look.pose.position[:2])
        clear = np.maximum(clear, unmapped * is_unwalled(eye, places_of(places), models.floor))
    return np.maximum(clear, SEE_THROUGH)


def pose_levers(places: Array, look: Observation) -> Array:
    """(M, 2, 3): how an error in the sensor's x, y and yaw moves each of `places` (M, D) in the plane."""
    offsets = places[:, :2] - look.pose.position[:2]
    levers = np.zeros((len(places), 2, 3))
    levers[:, 0, 0] = levers[:, 1, 1] = 1.0
    levers[:, 0, 2], levers[:, 1, 2] = -offsets[:, 1], offsets[:, 0]
    return levers


def view_size(hardware: Hardware, model: SensorModel, size: int, reach: float) -> float:
    """The volume of the values that the sensor can give."""
    if not model.is_linear:
        return float(np.where(model.angles(size), hardware.field_of_view, reach).prod())
    half = hardware.field_of_view / 2
    return half * reach**2 if size == 2 else math.tau / 3 * (1 - math.cos(half)) * reach**3


def _places(look: Observation, model: SensorModel, size: int, reach: float) -> tuple[Array, bool]:
    """(M, D), and whether the values fix them. If not, Gauss-Newton steps lead there from the middle of the view."""
    found = [model.locate(value, look.pose) for value in look.values]
    if all(place is not None for place in found):
        return np.array(found).reshape(-1, size), True
    origin = look.pose.position[:size]
    places = np.tile(origin + reach / 2 * look.pose.rotation[:size, 0] + 1e-6 * reach, (len(found), 1))
    for _ in range(_LOCATING_ROUNDS):
        misfits = model.difference(look.values, model.measure(places, look.pose), size)
        slopes = model.jacobian(places, look.pose).transpose(2, 0, 1)
        normal = slopes @ slopes.transpose(0, 2, 1)
        damping = (1e-9 * np.einsum("kaa->k", normal) + 1e-30)[:, None, None] * np.eye(misfits.shape[1])
        steps = (slopes.transpose(0, 2, 1) @ np.linalg.solve(normal + damping, misfits[:, :, None]))[:, :, 0]
        longest = 0.7 * np.linalg.norm(places - origin, axis=1, keepdims=True)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
        places = places + steps * np.minimum(longest / lengths, 1.0)
        if (lengths < 0.01 * longest).all():
            break
    return places, False
