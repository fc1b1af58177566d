"""The one reader of text tables as people save them: particle files, tracks and measurement logs."""

from __future__ import annotations

import codecs
import csv
import math
import re
import sys
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np

from ...cloud import Array
from ...errors import InputError
from .columns import Block, Column, PlainBlock, floats_of
from .layout import MISSING, NUMBER, UNITS, Row, bare_unit, name_of, rows_of, sections, separator_of, unit_of

MAX_BYTES, _PIECE = 200_000_000, 1 << 20
_MOST_COLUMNS = 10_000
# A table is parsed about this many characters at a time, and a line may have the second number.
_BLOCK, _LONGEST_LINE = 300_000, 1_000_000


@dataclass(frozen=True)
class Table:
    """Cells by column. Errors name the file, the line and the column."""

    source: str
    names: tuple[str, ...]
    """Lower case, with underscores for spaces and without units. Empty when there is no header."""
    units: tuple[str, ...]
    """One per column: what the header states, as in `x [mm]`, or else empty."""
    lines: Sequence[int] | Any
    """Each row's line in the file, from 1."""
    columns: Sequence[Sequence[str]]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.columns)

    def find(self, *names: str) -> int | None:
        """The column with the first of `names` that the header has."""
        for name in names:
            if self.names.count(name) > 1:
                raise InputError(f"{self.source} has more than one column named {name}")
            if name in self.names:
                return self.names.index(name)
        return None

    def require(self, *names: str) -> int:
        """Like `find`, but a missing column is an error."""
        column = self.find(*names)
        if column is None:
            found = f"its columns are {listed(self.names)}" if self.names else "it has no header row"
            raise InputError(f"{self.source} needs a column named {names[0]}, but {found}")
        return column

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error about one cell."""
        name = self.names[column] if self.names and self.names[column] else column + 1
        return InputError(f"{self.source}, line {self.lines[row]}, column {name}: {problem}")

    def numbers(self, column: int, *, optional: bool = False, unit: str | None = None) -> Array:
        """Finite numbers; where `optional`, NaN for an empty cell. `unit` (m, s or rad) converts them."""
        values = floats_of(self.columns[column])
        for row in np.flatnonzero(~np.isfinite(values)):
            values[row] = self._number(int(row), column, optional)
        stated = self.units[column]
        if unit is None or stated in ("", "-"):
            return values
        if stated not in UNITS[unit]:
            raise self.error(
                0,
                column,
                f"the unit {stated!r} is none of {', '.join(each for each in UNITS[unit] if len(each) < 4)}",
            )
        return values * UNITS[unit][stated]

    def is_text(self, column: int) -> bool:
        """Whether the column has content, and no cell of it so much as begins like a number."""
        return any(self.columns[column]) and not any(NUMBER.match(cell) for cell in self.columns[column])

    def texts(self, column: int) -> list[str]:
        for row, cell in enumerate(self.columns[column]):
            if not cell.isascii() and re.search("[\udc80-\udcff]", cell):
                raise self.error(row, column, "the text is not UTF-8; save the file as UTF-8")
        return [sys.intern(unicodedata.normalize("NFC", cell)) for cell in self.columns[column]]

    def _number(self, row: int, column: int, optional: bool) -> float:
        cell = self.columns[column][row]
        if optional and MISSING.fullmatch(cell):
            return math.nan
        plain = unicodedata.normalize("NFKC", cell)
        value = float(plain.replace("\u2212", "-").replace(",", ".")) if NUMBER.fullmatch(plain) else math.nan
        if not math.isfinite(value):
            problem = f"{cell[:40]!r} is not a finite number such as -12.5" if cell else "the cell is empty"
            raise self.error(row, column, problem)
        if "," in plain and self._has_decimal_points:
            raise self.error(row, column, f"{cell!r} has a comma, but other numbers have a decimal point")
        return value

    @cached_property
    def _has_decimal_points(self) -> bool:
        return any("." in cell and NUMBER.fullmatch(cell) for cells in self.columns for cell in cells)


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name or "(unnamed)" for name in names[:most]) + more


def read_table(path: str | Path, known: Collection[str] = ()) -> Table:
    """Read a table, whatever its encoding, separator and decimal mark, with or without a header.

    `known` holds the column names that the caller looks for. They tell a header from a title or a comment.
    """
    source, text = str(path), read_text(Path(path))
    try:
        return _parsed(source, text, known)
    except csv.Error as error:
        raise InputError(f"{source} is not a table ({error}); look for an unclosed quote") from None
    except InputError as error:
        raise InputError(f"{source}{', ' if str(error).startswith('line') else ' '}{error}") from None


def _parsed(source: str, text: str, known: Collection[str]) -> Table:
    pieces = _pieces(text)
    lines = next(pieces, "").split("\n")
    separator = separator_of(lines, known)
    header, unit_row, body = sections(list(rows_of(lines, separator)), known)
    if not body:
        raise InputError("has no rows of numbers")
    width = len(header) if header else median_high(len(row.cells) for row in body)
    if width > _MOST_COLUMNS:
        raise InputError(f"has {width} columns, and the limit is {_MOST_COLUMNS:,}")

    blocks = [_block(body, width, separator)]
    numbers = [np.array([row.line for row in body])]
    before = len(lines)
    for piece in pieces:
        if plain := PlainBlock.of(piece, separator, width):
            blocks.append(plain)
            numbers.append(before + 1 + np.arange(plain.count))
        elif rows := [row for row in rows_of(piece.split("\n"), separator, before) if not row.commented]:
            blocks.append(_block(rows, width, separator))
            numbers.append(np.array([row.line for row in rows]))
        before += piece.count("\n") + 1

    names, units = list(map(name_of, header)), [unit_of(cell) for cell in header] or [""] * width
    for column, cell in enumerate(unit_row[:width]):
        units[column] = bare_unit(cell) or units[column]
    for column, name in enumerate(names):
        stem, _, last = name.rpartition("_")
        if (
            stem in known
            and name not in known
            and stem not in names
            and any(last in each for each in UNITS.values())
        ):
            names[column], units[column] = stem, units[column] or last
    if text.startswith("%time,"):  # From `rostopic echo -p`.
        units[0] = "ns"
    columns = [Column(blocks, index) for index in range(width)]
    return Table(source, tuple(names), tuple(units), np.concatenate(numbers), columns)


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, without the last one's end."""
    begin, size = 0, len(text) - text.endswith("\n")
    while begin < size:
        end = text.find("\n", begin + _BLOCK, size)
        if (
            end >= 0
            and text.count('"', begin, end) % 2
            and (closing := text.find('"', end, end + _BLOCK)) >= 0
        ):
            end = text.find("\n", closing, size)  # A quoted cell may hold a line's end.
        end = size if end < 0 else end
        if end - begin > 2 * _BLOCK + _LONGEST_LINE:
            raise InputError(f"has a line of over {_LONGEST_LINE:,} characters, and is no table")
        yield text[begin:end]
        begin = end + 1


def _block(rows: Sequence[Row], width: int, separator: str) -> Block:
    if len(rows) * width > 10 * _BLOCK + 100 * sum(len(row.cells) for row in rows):
        raise InputError(f"names {width} columns, and nearly all of its cells are missing")
    for row in rows:
        if len(row.cells) > width or (len(row.cells) < width and separator == " "):
            hint = "; decimal commas need semicolons between the fields" * (separator == ",")
            raise InputError(f"line {row.line}: {len(row.cells)} fields, but {width} columns{hint}")
        row.cells.extend([""] * (width - len(row.cells)))
    return Block(list(zip(*(row.cells for row in rows), strict=True)))


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = b"".join(islice(iter(partial(file.read, _PIECE), b""), MAX_BYTES // _PIECE + 1))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB for a table")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or an archive; save the table as CSV")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = content.decode("utf-32", "replace")
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    elif b"\0\0" in (content[0:4:2], content[1:4:2]):
        text = content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    else:
        # Bytes of an unknown code page matter only in a text column that someone asks for.
        text = content.decode("utf-8-sig", "surrogateescape")
    if len(re.findall("[\0-\x08\x0e-\x19]", text[:2000])) > 20:
        raise InputError(f"{path} is not a text file")
    return re.sub("\r\n?", "\n", text).replace("\0", "").replace("\u00a0", " ")
