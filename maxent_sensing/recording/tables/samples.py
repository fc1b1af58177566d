"""Stamped rows as a file has them, and which of them are data: not dropouts, stray stamps or another pass."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...cloud import Array, Indices
from ...errors import InputError

# Values that programs write in every coordinate of a target that they do not see. Anything beyond the last counts too.
_PLACEHOLDERS = (0.0, 1.0, 99.0, 999.0, 9999.0)
# A step is a jump if it is this many times as fast as nearly all others.
_JUMP = 5.0
# A gap gets a note if it is this many usual steps long, and also this many seconds.
_GAP_STEPS, _GAP_SECONDS = 20, 2.0
# A gap of this many seconds splits a track, if it is longer than the rest of it. One of a day means a clock was set.
_PARTING_SECONDS, _DAY = 60.0, 86_400.0
# With more of its steps going back in time than this, a file is simply not sorted.
_UNSORTED = 1 / 3


@dataclass(frozen=True, eq=False)
class Samples:
    """K rows in the file's order. Each method returns those that remain, and adds to `notes`."""

    source: str
    stamps: Array  # (K,)
    positions: Array  # (K, D), where D may be 0
    lines: Any  # (K,): each one's number in the file
    owners: Indices  # (K,): each one's index in `names`
    names: tuple[str, ...] = ("",)
    unit: str = "line"  # What `lines` count.
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, source: str, stamps: Array, positions: Array, lines: Any, names: list[str] | None, **more: Any
    ) -> Samples:
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names or [""]))}
        owners = (
            np.array([numbers[name] for name in names]) if names else np.zeros(len(stamps), dtype=np.intp)
        )
        return cls(source, stamps, positions, np.asarray(lines), owners, tuple(numbers), **more)

    def __getitem__(self, chosen: Any) -> Samples:
        parts = {name: getattr(self, name)[chosen] for name in ("stamps", "positions", "lines", "owners")}
        return replace(self, **parts)

    def at(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def groups(self) -> list[Indices]:
        """The rows of each owner that has any."""
        order = np.argsort(self.owners, kind="stable")
        return np.split(order, 1 + np.flatnonzero(np.diff(self.owners[order])))

    def without(self, chosen: NDArray[np.bool_], why: str) -> Samples:
        if not chosen.any():
            return self
        if chosen.all():
            raise InputError(f"{self.source} holds no data: all its {self.unit}s {why}")
        count, first = int(chosen.sum()), self.at(int(chosen.argmax()))
        self.notes.append(f"Left out {count} of {len(chosen)} {self.unit}s that {why}, first {first}.")
        return self[~chosen]

    def _by_owner(self, find: Callable[[Array, Array], NDArray[np.bool_]]) -> NDArray[np.bool_]:
        found = np.zeros(len(self.stamps), dtype=bool)
        for rows in self.groups():
            found[rows] = find(self.stamps[rows], self.positions[rows])
        return found

    def seen(self) -> Samples:
        """Without the rows that stand for "not seen"."""
        kept = self.without(
            ~np.isfinite(self.positions).all(axis=1) | np.isnan(self.stamps), "lack a position or a time"
        )
        return kept.without(kept._by_owner(_placeholders), "hold a placeholder such as 0, 0 for a position")

    def stamped(self) -> Samples:
        """Without the stamps of zero among far later ones. A table that only begins with one has a gap instead."""
        zero = self.stamps == 0
        if (
            zero.all()
            or not zero.any()
            or (others := self.stamps[~zero]).min() < _PARTING_SECONDS + np.ptp(others)
        ):
            return self
        return self.without(
            zero & (np.maximum.accumulate(~zero) | (self.unit != "line")), "have a stamp of zero"
        )

    def one_pass(self) -> Samples:
        """The longest part between resets of the clock."""
        starts = self._by_owner(_resets)
        if not starts.any():
            return self
        passes = np.zeros(len(starts), dtype=np.intp)
        is_interleaved = np.count_nonzero(np.diff(self.owners)) > 2 * len(self.names)
        if is_interleaved and (overall := _resets(self.stamps, self.positions[:, :0])).any():
            passes = np.cumsum(overall)
        else:
            for rows in self.groups():
                passes[rows] = np.cumsum(starts[rows])
        kept = self[passes == np.bincount(passes).argmax()]
        self.notes.append(
            f"The clock goes back at {self.at(int(np.argmax(passes > 0)))}. "
            f"Of the {passes.max() + 1} passes only the longest "
            f"is used, {kept.at(0)} to {kept.lines[-1]}."
        )
        return kept

    def one_stretch(self, parted: bool = True) -> Samples:
        """Without what lies beyond a gap that is longer than the data. Unless `parted`, only without stray stamps."""
        stamps = np.unique(self.stamps)
        steps = np.diff(stamps)
        if (
            len(steps) < 3
            or (usual := float(np.median(steps))) * _GAP_STEPS > steps.max()
            or steps.max() < _GAP_SECONDS
        ):
            return self
        before, gap = self.stamps <= stamps[steps.argmax()], float(steps.max())
        where = f"a gap of {gap:.4g} s after {self.at(int(np.argmax(self.stamps == stamps[steps.argmax()])))}"
        if gap > _DAY and not (np.diff(before.astype(np.int8)) > 0).any():
            raise InputError(
                f"{self.source} has {where}, where stamps are {usual:.3g} s apart; "
                "mend or remove the stamps on one side"
            )
        is_data = before if before.sum() * 2 >= len(before) else ~before
        if gap > _DAY or (parted and gap > max(_PARTING_SECONDS, steps.sum() - gap)):
            return self.without(~is_data, f"lie beyond {where}").one_stretch(parted)
        count = int(np.count_nonzero(steps > max(_GAP_STEPS * usual, _GAP_SECONDS)))
        self.notes.append(f"There is {where}{f', the longest of {count}' * (count > 1)}.")
        return self


def _speeds(stamps: Array, positions: Array) -> Array:
    return np.linalg.norm(np.diff(positions, axis=0), axis=1) / np.maximum(np.abs(np.diff(stamps)), 1e-9)


def _placeholders(stamps: Array, positions: Array) -> NDArray[np.bool_]:
    """Runs of a placeholder that the target jumps to or from. It may truly pass the origin."""
    first = positions[:, 0]
    suspect = (first == positions[:, 1]) & (
        np.isin(np.abs(first), _PLACEHOLDERS) | (np.abs(first) > _PLACEHOLDERS[-1])
    )
    if not suspect.any():
        return suspect
    speeds, clean = _speeds(stamps, positions), ~suspect[1:] & ~suspect[:-1]
    if clean.sum() < 3:
        return np.zeros(len(stamps), dtype=bool)
    jumps = speeds > _JUMP * np.percentile(speeds[clean], 95)
    runs = np.append(0, np.cumsum(np.diff(first) != 0))
    return suspect & np.isin(runs, np.append(runs[:-1][jumps], runs[1:][jumps]))


def _resets(stamps: Array, positions: Array) -> NDArray[np.bool_]:
    """The rows at which the clock has gone back and stays back, unless sorting all rows gives one smooth track."""
    found, steps = np.zeros(len(stamps), dtype=bool), np.diff(stamps)
    if (
        len(stamps) < 4
        or not 0 < np.count_nonzero(steps < 0) <= _UNSORTED * len(steps)
        or not (steps > 0).any()
    ):
        return found
    usual = np.median(steps[steps > 0])
    found[2:-1] = (steps[1:-1] < -1.5 * usual) & (stamps[2:-1] <= stamps[:-3]) & (stamps[3:] <= stamps[1:-2])
    if not found.any():
        return found
    order = np.argsort(stamps, kind="stable")
    if positions.size:
        is_smooth = (
            _speeds(stamps[order], positions[order]).max()
            <= 1.5 * _speeds(stamps, positions)[steps > 0].max()
        )
    else:
        is_smooth = bool(-steps.min() < _GAP_SECONDS)  # Results that came late.
    return found & (not is_smooth)
