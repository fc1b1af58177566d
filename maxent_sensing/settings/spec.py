"""What a setting is: a type, a default, a description and the values that it may take."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from ..errors import InputError

_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
# Each road and each hidden box costs time in every interval.
MOST_ITEMS, _DEEPEST = 10_000, 30
TURN = 6.284  # In radians, with room for rounding.
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Spec:
    """`kind` is the type of the value, or of its items when the default is a tuple."""

    default: Any
    description: str
    kind: type
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    choices: tuple[str, ...] = ()
    live: bool = True  # Whether a running node takes a new value.
    numbered: bool = False  # Whether a whole number serves for text, as a tag's does.
    has_commas: bool = False  # Whether an item may hold commas. Otherwise they part the items of a text.
    radians: float = 0.0  # Of an angle or its rate: the size beyond which it must have been meant in degrees.
    is_pose: bool = False  # Whether it is [x, y, yaw] or [x, y, z, roll, pitch, yaw].

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    def checked(self, key: str, value: Any) -> Any:
        """`value` in this setting's own type. `1` serves for `1.0`, and one item for a list of one."""
        if not self.is_list:
            return self._item(key, value)
        if isinstance(value, str) and self.kind is str and not self.has_commas:
            if value.lstrip().startswith("["):
                raise InputError(f"{key} is a list inside a text, {value!r:.80}; leave out the outer quotes")
            value = [part.strip() for part in re.split("[,;]", value)]
        items = list(islice(_items(value, key), MOST_ITEMS + 1))
        if len(items) > MOST_ITEMS:
            raise InputError(f"{key} has more than the limit of {MOST_ITEMS:,} entries")
        return tuple(self._item(key, item) for item in items)

    def refuse_degrees(self, key: str, value: Any) -> None:
        """For a checked value. Where a turn is the most, 4, 5 and 6 count as degrees too."""
        angles = value if self.is_list else (value,)
        if self.is_pose:
            angles = angles[2:] if len(angles) == 3 else angles[3:]
        for angle in angles if self.radians else ():
            if abs(angle) > self.radians or (self.radians == TURN and abs(angle) in (4, 5, 6)):
                raise InputError(
                    f"{key} is in radians, and {angle:g} looks like degrees; if so, write {math.radians(angle):.4g}"
                )

    def _item(self, key: str, value: Any) -> Any:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        item = _converted(str(value) if self.numbered and type(value) is int else value, self.kind)
        if item is None:
            raise InputError(f"{key} must be {_KINDS[self.kind]}, not {value!r:.80}{self._hint(value)}")
        if self.choices:
            item = item.strip().lower()
            if item not in self.choices:
                raise InputError(f"{key} must be one of {', '.join(self.choices)}, not {value!r}")
        if self.kind in (float, int):
            if self.positive and item <= 0:
                raise InputError(f"{key} must be positive, not {value}")
            if item < self.low:
                raise InputError(f"{key} must be at least {self.low:g}, not {value}{self._hint(item)}")
            if item > self.high:
                raise InputError(f"{key} must be at most {self.high:g}, not {value}{self._hint(item)}")
        return item

    def _hint(self, value: Any) -> str:
        """The likely cause of a refused value."""
        if self.kind is str:
            return "; a name such as no, on or 1.10 needs quotes" * isinstance(value, (int, float))
        if isinstance(value, str) and "," in value:
            return "; write a decimal point, and a list as [1.5, 2]"
        if self.high == TURN:
            return "; give radians, not degrees"
        return "; give a share, not percent" * (self.high <= 1 and not str(value).startswith("-"))


def _items(value: Any, key: str, depth: int = 0) -> Iterator[Any]:
    """A flat list, since ROS parameters cannot nest; YAML may group the numbers as it likes."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        if depth > _DEEPEST:
            raise InputError(f"{key} is nested more than {_DEEPEST} deep")
        for part in value:
            yield from _items(part, key, depth + 1)
    elif value is not None and value != "":
        yield value


def _converted(value: Any, kind: type) -> Any:
    if kind is bool:
        return _BOOLEANS.get(str(value).strip().lower())
    if kind is str:
        return value if isinstance(value, str) else None
    # An underscore may group thousands, but Python would also read 0_5 as 5.
    if isinstance(value, bool) or (isinstance(value, str) and re.search(r"_(?!\d{3})", value)):
        return None
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        return None
    return kind(number)


def setting(default: Any, description: str, *, item: type = float, **limits: Any) -> Any:
    """A dataclass field that is a setting. `item` is the type of a list's items."""
    kind = item if isinstance(default, tuple) else type(default)
    return field(default=default, metadata={"spec": Spec(default, description, kind, **limits)})
