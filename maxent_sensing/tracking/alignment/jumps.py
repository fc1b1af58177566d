"""Everyone in one look has jumped together: the platform has been relocalised, or its sensor knocked."""

from __future__ import annotations

import numpy as np

from ...cloud import Array
from ...maps.raster import Places
from ..parameters import Registration
from .frames import Frame, Landmarks, Rigid, log_evidence, match_odds


def _evidence(places: Places, frame: Frame, tracks: Landmarks, tuning: Registration) -> Array:
    """(C,): the log likelihood ratio of the frame's detections being the tracks', were they at `places` (C, M)."""
    expected, variances = tracks.at(frame.look.stamp)
    variances = variances + (frame.variances + frame.pose_variances)[:, None]
    odds = match_odds(places[..., None] - expected, variances, frame.area / len(expected), tuning)
    return log_evidence(odds, tuning).sum(axis=-1)


def gain_of(undone: Rigid, frame: Frame, tracks: Landmarks, tuning: Registration) -> float:
    """The log likelihood ratio of a jump that this motion undoes, against none and against other people."""
    if not (len(frame.places) and len(tracks.places)):
        return 0.0
    plain, jumped = _evidence(np.array([frame.places, undone.of(frame.places)]), frame, tracks, tuning)
    return float(jumped - max(plain, 0.0))


def knock_of(frame: Frame, tracks: Landmarks, tuning: Registration) -> float:
    """The angle about the sensor that puts the detections back on the tracks, if that is likelier than none."""
    if min(len(frame.places), len(tracks.places)) * np.log(tuning.surest_match) < tuning.knock_cost:
        return 0.0
    plain = _evidence(frame.places, frame, tracks, tuning)
    if plain > 0:
        return 0.0
    places, variances = tracks.at(frame.look.stamp)
    levers, expected = frame.places - frame.eye, places - frame.eye
    # A knock keeps distances, so each detection proposes the tracks that are about as far away.
    columns = np.argsort(np.abs(np.abs(levers)[:, None] - np.abs(expected)), axis=1)[:, : tuning.neighbours]
    angles = np.angle(expected[columns] * levers.conj()[:, None]).ravel()
    evidence = _evidence(frame.eye + np.exp(1j * angles)[:, None] * levers, frame, tracks, tuning)
    turned = np.exp(1j * angles[evidence.argmax()]) * levers
    # All the pairs together give a better angle than the one that proposed it.
    misfits = turned[:, None] - expected
    odds = match_odds(misfits, frame.variances[:, None] + variances, frame.area, tuning)
    shares = odds / (1 + odds.sum(axis=1, keepdims=True))
    angle = float(np.angle((shares * expected * levers.conj()[:, None]).sum()))
    return (
        angle
        if gain_of(Rigid.between(frame.eye, frame.eye, angle), frame, tracks, tuning) > tuning.knock_cost
        else 0.0
    )
