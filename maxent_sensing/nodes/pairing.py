"""Finds the cloud that an ideal likelihood was solved on, in bounded memory however slow the solver is."""

from __future__ import annotations

from collections import deque

from ..records import IdealLikelihood, Prior

_KEPT = 4


class Pairing:
    """A solver starts on the newest cloud as soon as it has answered.

    So its next answer is for one of the latest clouds, or for one that came at about the time of its
    last answer. The clouds in between need not be kept.
    """

    def __init__(self) -> None:
        self._latest: deque[Prior] = deque(maxlen=2 * _KEPT)
        self._near_answer: list[Prior] = []
        self._ideal: IdealLikelihood | None = None

    def add_prior(self, prior: Prior) -> None:
        self._latest.append(prior)
        if len(self._near_answer) < 3 * _KEPT:
            self._near_answer.append(prior)

    def add_ideal(self, ideal: IdealLikelihood) -> None:
        own = self._prior_of(ideal)
        self._ideal = ideal
        self._near_answer = [*([own] if own else []), *self._latest]

    def take(self) -> tuple[Prior, IdealLikelihood] | None:
        """The newest ideal likelihood with its cloud, once."""
        ideal = self._ideal
        if ideal is None or (prior := self._prior_of(ideal)) is None:
            return None
        self._ideal = None
        return prior, ideal

    def _prior_of(self, ideal: IdealLikelihood) -> Prior | None:
        # From the newest back, because stamps and steps come again when a bag loops.
        for prior in reversed([*self._near_answer, *self._latest]):
            if (prior.stamp, prior.step) == (ideal.stamp, ideal.step):
                return prior
        return None
