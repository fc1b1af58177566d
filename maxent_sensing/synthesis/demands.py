"""Layer 1 for many tracks at once, in closed form.

For a Gaussian prior and an RMS budget, the least informative likelihood is a round Gaussian at the prior's mean. Its
precision p solves sum(v / (1 + p v)) = budget^2, over the prior's principal variances v.
"""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..kernels.forecast import Forecast
from ..records import Demands, Outlook
from ..settings import Settings


def demands_of(outlook: Outlook, settings: Settings) -> Demands:
    tracks, size = outlook.tracks, settings.dimensions
    terms = np.array([settings.terms_of(track.identity, track.kind) for track in tracks], np.float64)
    budgets, priorities = terms.reshape(-1, 2).T.copy()
    if wrong := {len(track.position) for track in tracks} - {size}:
        raise InputError(f"the tracks are {min(wrong)}-D, but dimensions is {size}")
    covariances = np.array([track.position_covariance for track in tracks], np.float64).reshape(
        -1, size, size
    )
    principal = np.maximum(np.linalg.eigvalsh(covariances), 0)[:, :, None] * np.eye(size)
    informations, kls = Forecast(principal, size, np.eye(size), 0.0, 0 * budgets).least_fixes(budgets)
    ids = tuple(track.id for track in tracks)
    return Demands(outlook.stamp, outlook.step, ids, budgets, priorities, informations, kls)
