"""What the user says of a file that does not explain itself: which column is what, and in which unit."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import InputError
from ...settings import Settings
from .layout import UNITS, bare_unit, name_of
from .table import Table, listed, read_table

_ALIASES = {"time": "t", "latitude": "lat", "longitude": "lon"}
# By the word that stands for them in `table.units`: the kind of unit, and the roles that have it.
_GROUPS = {
    "t": ("s", ("t",)),
    "length": ("m", ("x", "y", "z", "platform_x", "platform_y", "range", "range_std", "true_x", "true_y")),
    "angle": ("rad", ("platform_yaw", "bearing", "bearing_std")),
}
_KINDS = {name: kind for word, (kind, roles) in _GROUPS.items() for name in (word, *roles)}
_ROLES = (
    *(role for _, roles in _GROUPS.values() for role in roles),
    "id",
    "lat",
    "lon",
    "weight",
    "log_weight",
    "platform",
    "score",
    "class",
    "identity",
)


@dataclass(frozen=True)
class Reading:
    """`columns` and `units` are pairs of a role, such as x, and a column's name or number, or a unit."""

    columns: tuple[tuple[str, str], ...] = ()
    units: tuple[tuple[str, str], ...] = ()
    frame: str = ""  # The tf frame to follow in a bag,
    world: str = "map"  # and the frame to follow it in.

    @classmethod
    def of(cls, settings: Settings) -> Reading:
        columns = _pairs("--columns", settings.table.columns, _ROLES)
        units = tuple(
            (role, bare_unit(unit)) for role, unit in _pairs("--units", settings.table.units, _KINDS)
        )
        for role, unit in units:
            if unit not in UNITS[_KINDS[role]]:
                short = ", ".join(each for each in UNITS[_KINDS[role]] if len(each) < 4)
                raise InputError(f"--units: {role} must be in one of {short}, not {unit!r}")
        return cls(columns, units, settings.simulation.track_frame, settings.frame)

    def chooses(self, role: str) -> bool:
        return role in dict(self.columns)

    @property
    def signs(self) -> list[int]:
        """Of x, y and z. A minus before a column reverses it."""
        return [-1 if dict(self.columns).get(axis, "").startswith("-") else 1 for axis in "xyz"]

    @property
    def sets_axes(self) -> bool:
        """Whether the user has said which way the axes point."""
        return self.chooses("x") or -1 in self.signs

    def check_unsigned(self) -> None:
        """For the readers of anything but a track."""
        if -1 in self.signs:
            raise InputError("--columns: a minus reverses an axis only in a track")

    def table(self, path: str | Path, known: Collection[str]) -> Table:
        """With each chosen column named for its role."""
        table = read_table(path, {*known, *(name_of(name) for _, name in self.columns)})
        if not self.columns:
            return table
        names = [f"other_{name}" if self.chooses(name) else name for name in table.names]
        names = names or [""] * table.width
        for role, name in self.columns:
            name = name.removeprefix("-") if role in ("x", "y", "z") else name
            if name.isdecimal() and not 1 <= int(name) <= table.width:
                raise InputError(f"--columns: {table.source} has {table.width} columns, and no column {name}")
            without_unit = name_of(name).rpartition("_")[0] or name
            column = int(name) - 1 if name.isdecimal() else table.require(name_of(name), without_unit)
            names[column] = role
        return replace(table, names=tuple(names))

    def with_units(self, table: Table, columns: dict[str, int] | None = None) -> Table:
        """`columns` gives the roles whose columns are not named for them. The user's unit goes over the header's."""
        units, given = list(table.units), dict(self.units)
        roles = {name: column for column, name in enumerate(table.names)} | (columns or {})
        for word, (_, members) in _GROUPS.items():
            for role in set(members) & roles.keys():
                units[roles[role]] = given.get(role) or given.get(word) or units[roles[role]]
        return replace(table, units=tuple(units))


def left_out(table: Table, used: Collection[int | None]) -> str:
    """The end of a sentence on what was read."""
    names = [
        (table.names and table.names[each]) or f"column {each + 1}"
        for each in range(table.width)
        if each not in used
    ]
    return f"; left out: {listed(names, 6)}" if names else ""


def _pairs(flag: str, texts: Sequence[str], roles: Collection[str]) -> tuple[tuple[str, str], ...]:
    pairs = []
    for part in (part for text in texts for part in text.split(",")):
        role, _, value = (each.strip() for each in part.partition("="))
        role = _ALIASES.get(role.lower(), role.lower())
        if role not in roles or not value:
            raise InputError(
                f"{flag} takes ROLE=VALUE with commas between, not {part!r}; the roles are {', '.join(roles)}"
            )
        pairs.append((role, value))
    return tuple(pairs)
