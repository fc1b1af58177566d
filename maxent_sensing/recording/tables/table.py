"""The one reader of text tables as people save them: particle files, tracks and measurement logs."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

import numpy as np

from ...cloud import Array
from ...errors import InputError

MAX_BYTES = 200_000_000

_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[+\-\u2212]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+\-\u2212]?\d+)?")
_MISSING = re.compile(r"|-|nan|n/?a|null|none|#n/a", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[+-]?inf(inity)?|#[A-Z/0]+[!?]", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])#*|%+|//)")
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_UNITS = {
    "m": {"m": 1, "metres": 1, "meters": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048},
    "s": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9, "min": 60},
    "rad": {"rad": 1, "radians": 1, "deg": math.pi / 180, "degrees": math.pi / 180, "\u00b0": math.pi / 180},
}


class _Row(NamedTuple):
    line: int
    cells: list[str]
    commented: bool = False


@dataclass(frozen=True)
class Table:
    """Cells by column. Errors name the file, the line and the column."""

    source: str
    names: tuple[str, ...]
    """Lower case, with underscores for spaces and without units. Empty when there is no header."""
    units: tuple[str, ...]
    """One per column: what the header states, as in `x [mm]`, or else empty."""
    lines: Sequence[int]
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
            found = f"its columns are {', '.join(self.names)}" if self.names else "it has no header row"
            raise InputError(f"{self.source} needs a column named {names[0]}, but {found}")
        return column

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error about one cell."""
        name = self.names[column] if self.names and self.names[column] else column + 1
        return InputError(f"{self.source}, line {self.lines[row]}, column {name}: {problem}")

    def numbers(self, column: int, *, optional: bool = False, unit: str | None = None) -> Array:
        """Finite numbers; where `optional`, NaN for an empty cell. `unit` (m, s or rad) converts them."""
        cells = self.columns[column]
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            values = np.full(len(cells), np.nan)
        for row in np.flatnonzero(~np.isfinite(values)):
            values[row] = self._number(int(row), column, optional)
        stated = self.units[column]
        if unit is None or stated in ("", "-"):
            return values
        if stated not in _UNITS[unit]:
            raise self.error(0, column, f"the unit {stated!r} is none of {', '.join(_UNITS[unit])}")
        return values * _UNITS[unit][stated]

    def is_text(self, column: int) -> bool:
        """Whether the column has content, and no cell of it so much as begins like a number."""
        return any(self.columns[column]) and not any(_NUMBER.match(cell) for cell in self.columns[column])

    def texts(self, column: int) -> list[str]:
        for row, cell in enumerate(self.columns[column]):
            if not cell.isascii() and re.search("[\udc80-\udcff]", cell):
                raise self.error(row, column, "the text is not UTF-8; save the file as UTF-8")
        return [unicodedata.normalize("NFC", cell) for cell in self.columns[column]]

    def _number(self, row: int, column: int, optional: bool) -> float:
        cell = self.columns[column][row]
        if optional and _MISSING.fullmatch(cell):
            return math.nan
        plain = unicodedata.normalize("NFKC", cell)
        value = (
            float(plain.replace("\u2212", "-").replace(",", ".")) if _NUMBER.fullmatch(plain) else math.nan
        )
        if not math.isfinite(value):
            problem = f"{cell[:40]!r} is not a finite number such as -12.5" if cell else "the cell is empty"
            raise self.error(row, column, problem)
        if "," in plain and self._has_decimal_points:
            raise self.error(row, column, f"{cell!r} has a comma, but other numbers have a decimal point")
        return value

    @cached_property
    def _has_decimal_points(self) -> bool:
        return any("." in cell and _NUMBER.fullmatch(cell) for cells in self.columns for cell in cells)


def read_table(path: str | Path, known: Collection[str] = ()) -> Table:
    """Read a table, whatever its encoding, separator and decimal mark, with or without a header.

    `known` holds the column names that the caller looks for. They tell a header from a title, and only
    a comment that has two of them counts as a header.
    """
    source = str(path)
    lines = _read_text(Path(path)).split("\n")
    separator = _separator(lines, known)
    try:
        rows = list(_rows(lines, separator))
    except csv.Error as error:
        raise InputError(f"{source} is not a table ({error}); look for an unclosed quote") from None
    header, unit_row, body = _sections(rows, known)
    if not body:
        raise InputError(f"{source} has no rows of numbers")

    width = len(header) if header else median_high(len(row.cells) for row in body)
    for row in body:
        if len(row.cells) > width or (len(row.cells) < width and separator == " "):
            hint = "; decimal commas need semicolons between the fields" * (separator == ",")
            raise InputError(f"{source}, line {row.line}: {len(row.cells)} fields, but {width} columns{hint}")
        row.cells.extend([""] * (width - len(row.cells)))
    units = [_unit(cell) for cell in header] or [""] * width
    for column, cell in enumerate(unit_row[:width]):
        units[column] = _bare_unit(cell) or units[column]
    columns = list(zip(*(row.cells for row in body), strict=True))
    return Table(source, tuple(map(_name, header)), tuple(units), [row.line for row in body], columns)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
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


def _rows(lines: Sequence[str], separator: str) -> Iterator[_Row]:
    """The rows that have content, without their empty last cells."""
    comments = {number: mark.end() for number, line in enumerate(lines, 1) if (mark := _COMMENT.match(line))}
    # A comment is not CSV, so its quotes must not reach the parser.
    kept = (
        line[comments[n] :].replace('"', "") if n in comments else line for n, line in enumerate(lines, 1)
    )
    if separator == " ":
        kept = (re.sub(r"\s+(?=[(\[][^\d\s]*[)\]])", "", line).replace("\t", " ").strip() for line in kept)
    reader = csv.reader(io.StringIO("\n".join(kept)), delimiter=separator, skipinitialspace=True)
    for fields in reader:
        cells = [field.strip() for field in fields]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("```"):
            yield _Row(reader.line_num, cells, reader.line_num in comments)


def _separator(lines: Sequence[str], known: Collection[str]) -> str:
    """The separator that finds the most numbers, and then the least else."""
    sample = [line for line in lines[:2000] if line.strip() and not _COMMENT.match(line)][:200]

    def score(separator: str) -> tuple[int, int]:
        cells = [cell.strip('" \t') for line in sample for cell in line.split(separator)]
        numbers = sum(1 for cell in cells if _NUMBER.fullmatch(cell))
        return numbers, -sum(map(bool, cells))

    if sample and all(";" in line for line in sample[len(sample) // 2 :]) and score(";")[0]:
        return ";"
    best = max(_SEPARATORS, key=score)
    # "0,05" is one number with a decimal comma, and so is "1,5" under a header of one name.
    digits = [line.strip() for line in sample if re.match(r"\s*[-+]?\d", line)]
    if best == "," and all(map(_NUMBER.fullmatch, digits)):
        one_name = any(_name(line) in known for line in sample if "," not in line)
        if one_name or any(re.search(r"^-0,|,0\d", line) for line in digits):
            return ";"
    return best


def _sections(rows: Sequence[_Row], known: Collection[str]) -> tuple[list[str], list[str], list[_Row]]:
    """The header's cells, those of a row of units below it, and the rows of data."""
    counts = [count for row in rows[:2000] if not row.commented and (count := _value_count(row.cells))]
    if not counts:
        return [], [], []
    usual = median_high(counts)
    first = next(i for i, row in enumerate(rows) if not row.commented and _value_count(row.cells) >= usual)
    width = len(rows[first].cells)

    header: list[str] = []
    best, begin = (0, 0), 0
    for index, row in enumerate(rows[:first]):
        cells = row.cells
        if row.commented and len(cells) == 1:
            cells = re.split(r"[\s,;]+", cells[0])
        if _value_count(cells) or (header and _is_units(cells)):
            continue
        matches = sum(_name(cell) in known for cell in cells)
        if row.commented and (len(cells) != width or matches < min(2, width)):
            continue
        rank = (matches if len(cells) >= width or matches > 1 else 0, int(len(cells) >= width))
        if rank >= best and any(rank):
            best, header, begin = rank, cells, index + 1

    body = [row for row in rows[begin:] if not row.commented]
    if header:
        return (header, body[0].cells, body[1:]) if body and _is_units(body[0].cells) else (header, [], body)
    # Without a header, a damaged first row must raise its error and not pass for a title.
    titles = {row.line for row in rows[:first] if _is_title(row.cells, width)}
    return [], [], [row for row in body if row.line not in titles]


def _is_title(cells: Sequence[str], width: int) -> bool:
    return (
        not _value_count(cells)
        or cells[0].endswith(":")
        or (len(cells) != width and not _value_count(cells[:1]))
    )


def _value_count(cells: Sequence[str]) -> int:
    """How many cells hold a number, or what a program writes in place of one."""
    if len(cells) > 1 and list(cells) == ["", *map(str, range(len(cells) - 1))]:
        return 0  # The header that pandas gives an array.
    patterns = (_NUMBER, _MISSING, _NOT_FINITE)
    return sum(
        cell not in ("", "-") and any(pattern.fullmatch(cell) for pattern in patterns) for cell in cells
    )


def _is_units(cells: Sequence[str]) -> bool:
    stated = (_bare_unit(cell) in units for cell in cells for units in _UNITS.values())
    return not _value_count(cells) and (
        any(stated) or all(cell in ("", "-") or _unit(cell) for cell in cells)
    )


def _name(cell: str) -> str:
    return re.sub(
        r"[\s\-.]+", "_", unicodedata.normalize("NFKC", _BRACKETED.sub("", cell)).strip().casefold()
    )


def _unit(cell: str) -> str:
    """What a header's cell has in brackets."""
    found = _BRACKETED.search(cell)
    return _bare_unit(found[1]) if found else ""


def _bare_unit(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip("()[] ").casefold()
