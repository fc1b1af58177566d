"""How a text is laid out as a table: its separator, its header and its rows."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from statistics import median_high
from typing import NamedTuple

from ...errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", " ")
NUMBER = re.compile(r"[+\-\u2212]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+\-\u2212]?\d+)?")
MISSING = re.compile(r"|-|nan|n/?a|null|none|#n/a", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[+-]?inf(inity)?|#[A-Z/0]+[!?]", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])#*|%+|//)")
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
ISO_TIME = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?"
)
_DEGREE = math.pi / 180
UNITS: dict[str, dict[str, float]] = {
    "m": {
        "m": 1,
        "mm": 1e-3,
        "cm": 1e-2,
        "km": 1e3,
        "ft": 0.3048,
        "feet": 0.3048,
        "in": 0.0254,
        "inches": 0.0254,
    }
    | {
        prefix + word: factor
        for prefix, factor in (("", 1), ("milli", 1e-3), ("centi", 1e-2), ("kilo", 1e3))
        for word in ("metres", "meters")
    },
    "s": {
        "s": 1,
        "sec": 1,
        "seconds": 1,
        "ms": 1e-3,
        "us": 1e-6,
        "\u03bcs": 1e-6,
        "ns": 1e-9,
        "min": 60,
        "h": 3600,
    }
    | {
        "milliseconds": 1e-3,
        "microseconds": 1e-6,
        "nanoseconds": 1e-9,
        "msec": 1e-3,
        "usec": 1e-6,
        "nsec": 1e-9,
    },
    "rad": {"rad": 1, "radians": 1, "deg": _DEGREE, "degrees": _DEGREE, "\u00b0": _DEGREE},
}
# A comment with one of these is a sentence, and no header.
_PROSE = frozenset(("in", "of", "the", "and", "is", "are", "by", "for", "with", "from", "at", "on", "to"))


class Row(NamedTuple):
    line: int
    cells: list[str]
    commented: bool = False
    width: int = 0  # With its empty last cells.
    separator: str = ","


def rows_of(lines: Sequence[str], separator: str, before: int = 0) -> Iterator[Row]:
    """The rows that have content, without their empty last cells. `before` lines precede `lines`."""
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
            yield Row(before + reader.line_num, cells, reader.line_num in comments, len(fields), separator)


def separator_of(lines: Sequence[str], known: Collection[str]) -> str:
    """The separator that finds the most numbers, and then the least else."""
    sample = [line for line in lines[:2000] if line.strip() and not _COMMENT.match(line)][:200]

    def score(separator: str) -> tuple[int, int]:
        cells = [cell.strip('" \t') for line in sample for cell in line.split(separator)]
        numbers = sum(1 for cell in cells if NUMBER.fullmatch(cell))
        return numbers, -sum(map(bool, cells))

    if sample and all(";" in line for line in sample[len(sample) // 2 :]) and score(";")[0]:
        return ";"
    best = max(_SEPARATORS, key=score)
    # "0,05" is one number with a decimal comma, and so is "1,5" under a header of one name.
    digits = [line.strip() for line in sample if re.match(r"\s*[-+]?\d", line)]
    if best == "," and all(map(NUMBER.fullmatch, digits)):
        one_name = any(name_of(line) in known for line in sample if "," not in line)
        if one_name or any(re.search(r"^-0,|,0\d", line) for line in digits):
            return ";"
    return best


def sections(rows: Sequence[Row], known: Collection[str]) -> tuple[list[str], list[str], list[Row]]:
    """The header's cells, those of a row of units below it, and the rows of data."""
    if found := _motive(rows):
        return found
    counts = [count for row in rows[:2000] if not row.commented and (count := _value_count(row.cells))]
    if not counts:
        return [], [], []
    usual = median_high(counts)
    first = next(i for i, row in enumerate(rows) if not row.commented and _value_count(row.cells) >= usual)
    width = len(rows[first].cells)

    header: list[str] = []
    best, begin = (0, 0), 0
    for index, row in enumerate(rows[:first]):
        cells = _names_in_comment(row, width, known) if row.commented else row.cells
        if not cells or _value_count(cells) or (header and _is_units(cells)):
            continue
        if len(cells) < width == row.width and any(map(str.strip, cells)) and (len(cells) > width / 2):
            cells = cells + [""] * (width - len(cells))  # Its last columns have no names.
        matches = _matches(cells, known)
        rank = (matches if len(cells) >= width or matches > 1 else 0, int(len(cells) >= width))
        if rank >= best and any(rank):
            best, header, begin = rank, cells, index + 1

    body = [row for row in rows[begin:] if not row.commented]
    if header:
        return (header, body[0].cells, body[1:]) if body and _is_units(body[0].cells) else (header, [], body)
    # Without a header, a damaged first row must raise its error and not pass for a title.
    titles = {row.line for row in rows[:first] if _is_title(row.cells, width)}
    return [], [], [row for row in body if row.line not in titles]


def _motive(rows: Sequence[Row]) -> tuple[list[str], list[str], list[Row]] | None:
    """OptiTrack's export: its first row gives the unit, and the rows above the header say what each X, Y and Z is."""
    start = next((index for index, row in enumerate(rows[:12]) if row.cells[0] == "Frame"), 0)
    if not start or rows[0].cells[0] != "Format Version":
        return None
    unit = dict(zip(rows[0].cells[::2], rows[0].cells[1::2], strict=False)).get("Length Units", "")
    width = max(len(row.cells) for row in rows[1 : start + 1])
    above = {row.cells[1]: row.cells + [""] * width for row in rows[1:start] if len(row.cells) > 2}
    types, bodies = above.get("Type", [""] * width), above.get("Name", [""] * width)
    kinds = rows[start - 1].cells + [""] * width if start > 1 else [""] * width
    header, units = [], []
    for column, axis in enumerate([*rows[start].cells, *[""] * width][:width]):
        body = (
            f"marker {bodies[column]}"
            if "Marker" in types[column] and "Rigid Body" in types
            else bodies[column]
        )
        header.append(axis if column < 2 else f"{body} {kinds[column]} {axis}")
        units.append(unit if column > 1 and kinds[column] in ("Position", "") else "")
    return header, units, list(rows[start + 1 :])


def _matches(cells: Sequence[str], known: Collection[str]) -> int:
    return sum(name in known or name.rpartition("_")[0] in known for name in map(name_of, cells))


def _names_in_comment(row: Row, width: int, known: Collection[str]) -> list[str]:
    """Empty unless the comment names the columns, as numpy's savetxt and `rostopic echo -p` write them."""
    first = re.sub(r"^[\w ]+:\s*", "", row.cells[0])  # Without a lead such as "Columns:".
    cells = [first, *row.cells[1:]] if first else row.cells[1:]
    if len(cells) == 1:
        cells = re.split(r"[\s,;]+", re.sub(r"\s+(?=[(\[])", "", cells[0]))
    cells = [cell.strip(",;") for cell in cells]
    matches = _matches(cells, known)
    if (
        _PROSE.intersection(word for cell in cells for word in _BRACKETED.sub("", cell).lower().split())
        and matches < width
    ):
        return []
    if len(cells) != width:
        if matches > 1 and matches >= len(cells) - 1:
            raise InputError(
                f"line {row.line}: the comment names {len(cells)} columns, but the rows have {width}"
            )
        return []
    are_names = all(" " not in _BRACKETED.sub("", cell) for cell in cells)
    return cells if matches or (len(row.cells) > 1 and row.separator != " " and are_names) else []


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
    patterns = (NUMBER, MISSING, _NOT_FINITE, ISO_TIME)
    return sum(
        cell not in ("", "-") and any(pattern.fullmatch(cell) for pattern in patterns) for cell in cells
    )


def _is_units(cells: Sequence[str]) -> bool:
    stated = (bare_unit(cell) in units for cell in cells for units in UNITS.values())
    return not _value_count(cells) and (
        any(stated) or all(cell in ("", "-") or unit_of(cell) for cell in cells)
    )


def name_of(cell: str) -> str:
    return re.sub(
        r"[\s\-./]+", "_", unicodedata.normalize("NFKC", _BRACKETED.sub("", cell)).strip().casefold()
    )


def unit_of(cell: str) -> str:
    """What a header's cell has in brackets."""
    found = _BRACKETED.search(cell)
    return bare_unit(found[1]) if found else ""


def bare_unit(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip("()[] ").casefold()
