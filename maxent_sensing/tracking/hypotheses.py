"""Association hypotheses on the followed target, each with the association of the crowd that goes with it.

Every person has a slot. Each of the target's particles stands in one slot, and the crowd's track in a slot says who
is there if the target is not. When a particle draws the detection of another slot, it moves there, and that slot's
track moves to the one that it left. After a crossing both slots thus hold a track and some particles, and each
detection is explained equally well either way. So the doubt lasts, where separate filters for the target and for a
bystander would count the same evidence again in every look until one of them was sure.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cloud import Array, Indices, normalise
from ..estimation.update import BLIND, MISSED
from .association import associate

# At most this many of the target's explanations are each given an association problem of their own.
_MOST_HYPOTHESES = 16


@dataclass(frozen=True)
class Explanation:
    """H hypotheses on what the target did in one look, and what follows for T tracks and M detections.

    An option is BLIND, MISSED, or 2 + a detection's index. Rows are the T tracks, then a newcomer for each
    detection, and then the target's slots that hold no track.
    """

    chances: Array  # (H,)
    groups: Indices  # (H,): the group of particles that it is about
    options: Indices  # (H,)
    origins: Indices  # (H,): that group's row
    arrivals: Indices  # (H,): the row that its particles move to
    outcomes: Array  # (H, T, 2 + M): each track's chance of each option
    unexplained: Array  # (H, M)

    def chance_of(self, option: int) -> float:
        """That the target took an option."""
        return float(self.chances @ (self.options == option))

    @cached_property
    def marginals(self) -> Array:
        """(T, 2 + M): each track's chance of each option, over all hypotheses."""
        return np.einsum("h,hto->to", self.chances, self.outcomes)


def explain(
    target: Array, rows: Indices, missed: Array, detected: Array, newcomers: Array, blind: float, least: float
) -> Explanation:
    """Weighs all ways of explaining a look.

    Args:
        target: (G, 2 + M): for each group of particles, its mass times the likelihood of each option.
        rows: (G,): each group's row.
        missed: (T,): each track's likelihood of causing no detection.
        detected: (T, M): and of causing each.
        newcomers: (M,): the chance that an unexplained detection is of someone new.
        blind: The chance beforehand that the detector sees nothing.
        least: Less likely options of the target are left out.
    """
    count, size = detected.shape
    weights = target * (1 - blind)
    weights[:, BLIND] = target[:, BLIND] * blind
    odds = detected / missed[:, None]
    groups, options = np.nonzero(weights > 0)
    if np.count_nonzero(options != BLIND) > _MOST_HYPOTHESES:
        groups, options = _likeliest(weights, rows, missed, odds)
    seeing = options != BLIND
    present = np.arange(count) != rows[groups, None]
    open_ = np.arange(size) != options[:, None] - 2
    logs = np.log(weights[groups, options])
    outcomes, unexplained = np.zeros((len(groups), count, 2 + size)), open_.astype(np.float64)
    outcomes[~seeing, :, BLIND] = 1.0
    if count:
        solved = associate(odds * (present[seeing, :, None] & open_[seeing, None]))
        logs[seeing] += solved.log_evidence + present[seeing] @ np.log(missed)
        outcomes[seeing, :, MISSED], outcomes[seeing, :, 2:] = solved.missed, solved.detected
        unexplained[seeing] *= solved.unexplained
    outcomes *= present[:, :, None]
    chances = normalise(logs)[0]
    kept = chances > least
    chances, groups, options = chances[kept] / chances[kept].sum(), groups[kept], options[kept]
    outcomes, unexplained, origins = outcomes[kept], unexplained[kept], rows[groups]
    arrivals = _arrivals(chances, options, origins, outcomes, unexplained * newcomers)
    return Explanation(chances, groups, options, origins, arrivals, outcomes, unexplained)


def even_handed(target: Array, rows: Indices, as_person: Array, existence: Array, factor: float) -> Array:
    """`target`, with each group's likelihoods drawn towards those of the track in its slot.

    Both describe one person. That the particles predict them a little better or worse than the track's few
    Gaussians says nothing of who they are, but would add up over many looks and decide it. So only a ratio beyond
    this `factor` counts.
    """
    held = rows < len(existence)
    own = target[held, MISSED:]
    ratios = as_person[rows[held]] * target[held, BLIND, None] / (own + 1e-300)
    judged = target.copy()
    judged[held, MISSED:] = own * np.clip(ratios, 1 / factor, factor) ** existence[rows[held], None]
    return judged


def _likeliest(weights: Array, rows: Indices, missed: Array, odds: Array) -> tuple[Indices, Indices]:
    """The groups and options worth solving for, judged by one association of the crowd alone."""
    scores, count = weights.copy(), len(odds)
    if count:
        solved = associate(odds[None])
        own = np.where((rows < count)[:, None], solved.detected[0][np.minimum(rows, count - 1)], 0.0)
        alone = np.where(rows < count, (solved.missed[0] / missed)[np.minimum(rows, count - 1)], 1.0)
        scores[:, 2:] *= solved.unexplained[0] / np.maximum(1 - own, solved.unexplained[0])
        scores *= alone[:, None]
    scores[:, BLIND] = 0.0
    chosen = (scores >= np.sort(scores, axis=None)[-_MOST_HYPOTHESES]) & (scores > 0)
    chosen[:, BLIND] = weights[:, BLIND] > 0
    groups, options = np.nonzero(chosen)
    return groups, options


def _arrivals(chances: Array, options: Indices, origins: Indices, outcomes: Array, births: Array) -> Indices:
    """A detection belongs to the row that would cause it if the target did not. No row gets two."""
    arrivals, count = origins.copy(), outcomes.shape[1]
    if len(chances) == 1 or options.max() <= MISSED:
        return arrivals
    taken = np.unique(options[options > MISSED]) - 2
    seeing = chances * (options != BLIND)
    claims = np.vstack([np.einsum("h,htm->tm", seeing, outcomes[:, :, 2 + taken]), seeing @ births[:, taken]])
    while claims.any():
        row, column = np.unravel_index(claims.argmax(), claims.shape)
        arrivals[options == 2 + taken[column]] = row if row < count else count + taken[column]
        claims[:, column] = 0.0
        if row < count:
            claims[row] = 0.0
    return arrivals
