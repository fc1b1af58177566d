"""The recording of `run`, `demo`, `simulate` and `video`: its flag, its warning and its report."""

from __future__ import annotations

import argparse
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..settings import Settings

if TYPE_CHECKING:
    from ..recording.bags.writer import Recorder

# One cloud in so many is recorded whole. A prime does not fall in step with a rhythm of looks.
CLOUDS_EVERY = 29


def add_recording_flags(
    parser: argparse.ArgumentParser, meaning: str = "A new folder for the recording and its report."
) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help=meaning)
    parser.add_argument(
        "--clouds-every",
        type=_count,
        default=CLOUDS_EVERY,
        metavar="N",
        help=f"Record one cloud in N whole, and a sketch of the others. Default: {CLOUDS_EVERY}.",
    )


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text}")
    return int(text)


def recorder_for(folder: Path, settings: Settings, arguments: argparse.Namespace) -> Recorder:
    from ..recording.bags.writer import Recorder

    return Recorder(folder, settings, arguments.clouds_every, _warn)


def _warn(text: str) -> None:
    with suppress(OSError):  # The log may be on the same disk.
        print("\r\033[K" * sys.stderr.isatty() + "maxent-sensing: warning:", text, file=sys.stderr)


def reported(recorder: Recorder | None) -> dict[str, Any]:
    """Writes the report of a closed recording. Returns the figures that say where it is and what is missing."""
    if not recorder:
        return {}
    from ..recording.report.files import write_report

    figures: dict[str, Any] = {"partial": recorder.stopped} if recorder.stopped else {}
    try:
        if recorder.intervals:
            figures["report"] = write_report(recorder.folder, recorder.stopped)
    except (InputError, OSError) as error:
        _warn(f"No report was written: {error}")
    return figures
