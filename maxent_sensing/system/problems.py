"""Which of the nodes' problems a user is shown. Every start has some that pass by themselves."""

from __future__ import annotations

from collections.abc import Sequence

# A node reports once a second, so one that has not for this many seconds hangs.
SILENT_SECONDS = 3.5


def kind_of(text: str) -> str:
    """A problem is the same while only its figures change."""
    return "".join(filter(str.isalpha, text))


class Lasting:
    """A problem counts once it has been reported for `seconds` without a break."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._since: dict[str, float] = {}

    def among(self, kinds: Sequence[str], now: float) -> set[str]:
        """Takes all the problems that there are now."""
        self._since = {kind: self._since.get(kind, now) for kind in kinds}
        return {kind for kind, since in self._since.items() if now - since >= self._seconds}
