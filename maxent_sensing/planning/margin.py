"""How far below the budget to aim, so that the error meets it on average."""

from __future__ import annotations

_GAIN = 0.03
_LEAST_TRIM = 0.3
_LEAST_SHARE = 0.25
# The allowance is averaged over this many plans. Effort is convex in the aim, so a steady aim costs least.
_PLANS = 10


class Margin:
    """Two parts: an allowance for the chance that every look misses, and a slow trim from the error then reached."""

    def __init__(self) -> None:
        self._trim = 1.0
        self._share: float | None = None

    def observe(self, claimed_error: float, aim: float) -> None:
        """Call only after an interval whose plan could meet its aim; otherwise the trim would wind up."""
        excess = min((claimed_error / aim) ** 2 - 1, 3.0)
        self._trim = min(max(self._trim * (1 - _GAIN * excess), _LEAST_TRIM), 1.0)

    def squared_aim(self, wanted: float, unmeasured: float, miss_chance: float) -> float:
        """The mean squared error to reach on a hit, for `wanted` on average. A miss leaves it `unmeasured`."""
        overall = self._trim * wanted
        share = max((1 - miss_chance * unmeasured / overall) / (1 - miss_chance), _LEAST_SHARE)
        self._share = share if self._share is None else self._share + (share - self._share) / _PLANS
        return overall * self._share
