"""Layer 1 for many tracks at once, in closed form.

For a Gaussian prior and an RMS budget, the least informative likelihood is a round Gaussian at the prior's mean. Its
precision p solves sum(v / (1 + p v)) = budget^2, over the prior's principal variances v.
"""

from __future__ import annotations

import numpy as np

from ..cloud import Array
from ..records import Demands, Outlook
from ..settings import Settings

_NEWTON_STEPS = 12


def variances_after(variances: Array, informations: Array) -> Array:
    """What round fixes with `informations` (T,) leave of the principal `variances` (T, D)."""
    return variances / (1 + informations[:, None] * variances)


def least_information(variances: Array, budgets: Array, weights: Array | float = 1.0) -> Array:
    """(T,): the precision that takes each row of principal `variances` (T, D), times `weights`, to its RMS budget."""
    precisions = np.zeros(len(budgets))
    for _ in range(_NEWTON_STEPS):
        # One over the error is concave in the precision and nearly linear, so Newton's method rises to the root.
        left = variances_after(variances, precisions) + 1e-150
        error = (weights * left).sum(axis=1)
        steps = np.maximum(error / budgets**2 - 1, 0) * error / ((weights * left**2).sum(axis=1) + 1e-300)
        precisions += steps
        if not (steps > 1e-4 * precisions).any():
            break
    return precisions


def principal_variances(outlook: Outlook, size: int) -> Array:
    covariances = np.reshape([track.position_covariance for track in outlook.tracks], (-1, size, size))
    return np.maximum(np.linalg.eigvalsh(covariances), 0)


def demands_of(outlook: Outlook, settings: Settings) -> Demands:
    terms = [settings.terms_of(track.identity, track.kind) for track in outlook.tracks]
    budgets, priorities = np.reshape(terms, (-1, 2)).T
    variances = principal_variances(outlook, settings.dimensions)
    informations = least_information(variances, budgets)
    shrinks = 1 / (1 + informations[:, None] * variances)
    kls = (shrinks - 1 - np.log(shrinks)).sum(axis=1) / 2
    return Demands(
        outlook.stamp,
        outlook.step,
        tuple(track.id for track in outlook.tracks),
        budgets,
        priorities,
        informations,
        kls,
    )
