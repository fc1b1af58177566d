"""Which platforms can be given work, from their heartbeats."""

from __future__ import annotations

from ..records import PlatformState
from ..settings import Settings


class Roster:
    def __init__(self, settings: Settings) -> None:
        self._states: dict[str, PlatformState] = {}
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._timeout = settings.patience

    def observe(self, state: PlatformState) -> None:
        """A state slightly older than the last came out of order. One much older means that time jumped back."""
        last = self._states.get(state.platform)
        if last is None or not 0 < last.stamp - state.stamp <= self._timeout:
            self._states[state.platform] = state

    def active(self, now: float) -> list[PlatformState]:
        """By name."""
        return [state for _, state in sorted(self._states.items()) if self._is_active(state, now)]

    def silent(self, now: float) -> list[str]:
        """The platforms that were heard before, and are now unheard or unavailable."""
        return sorted(name for name, state in self._states.items() if not self._is_active(state, now))

    def _is_active(self, state: PlatformState, now: float) -> bool:
        return state.available and abs(now - state.stamp) <= self._timeout
