"""A table's cells, kept in about as much memory as the file has bytes."""

from __future__ import annotations

import io
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from ...cloud import Array

_NOT_PLAIN = re.compile(r"[^0-9eE.+\-\n]")


class Block:
    """Some rows. Each column is one string, since a string for each cell would take ten times the memory."""

    def __init__(self, columns: Sequence[Sequence[str]]) -> None:
        self.count = len(columns[0])
        self._joined = ["\0".join(cells) for cells in columns]

    def cells(self, column: int) -> list[str]:
        return self._joined[column].split("\0")

    def floats(self, column: int) -> Array:
        """NaN for each cell that Python does not read as a number."""
        cells = self.cells(column)
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            return np.array(list(map(_float, cells)))


class PlainBlock(Block):
    """Rows of nothing but numbers, which numpy reads a hundred times faster."""

    def __init__(self, text: str, separator: str, values: Array) -> None:
        self.count, self._text, self._separator, self._values = len(values), text, separator, values

    @classmethod
    def of(cls, text: str, separator: str, width: int) -> PlainBlock | None:
        """None unless every line of `text` is `width` numbers."""
        if not text[:1].strip() or _NOT_PLAIN.search(text.replace(separator, "\n")):
            return None
        try:
            values = np.loadtxt(io.StringIO(text), delimiter=separator, ndmin=2)
        except ValueError:
            return None
        return cls(text, separator, values) if values.shape == (text.count("\n") + 1, width) else None

    def cells(self, column: int) -> list[str]:
        return self._text.replace(self._separator, "\n").split("\n")[column :: self._values.shape[1]]

    def floats(self, column: int) -> Array:
        return self._values[:, column]


class Column(Sequence[str]):
    def __init__(self, blocks: Sequence[Block], index: int) -> None:
        self._blocks, self._index = blocks, index
        self._ends = list(accumulate(block.count for block in blocks))
        self._cells = lru_cache(1)(lambda number: blocks[number].cells(index))

    def __len__(self) -> int:
        return self._ends[-1]

    def __iter__(self) -> Iterator[str]:
        for block in self._blocks:
            yield from block.cells(self._index)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        row = range(len(self))[row]
        number = bisect(self._ends, row)
        return self._cells(number)[row - self._ends[number]]

    def floats(self) -> Array:
        return np.concatenate([block.floats(self._index) for block in self._blocks])


def floats_of(cells: Sequence[str]) -> Array:
    return cells.floats() if isinstance(cells, Column) else Block([cells]).floats(0)


def _float(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
