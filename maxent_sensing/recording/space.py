"""How much of a disk our files may take."""

import shutil
from pathlib import Path

from ..errors import InputError

# Left for the other programs: this many bytes, or this share of a small disk. A report may take half of it.
_MARGIN, _MARGIN_SHARE = 100_000_000, 0.2
# At most, the bytes that an interval adds to the report's tables.
ROW_BYTES = 500


def spare_bytes(folder: Path, margins: float = 1.0) -> float:
    """The free bytes on the disk of `folder`, less so many times the margin."""
    disk = shutil.disk_usage(folder)
    return disk.free - margins * min(_MARGIN, _MARGIN_SHARE * disk.total)


def check_room(folder: Path, size: int, what: str) -> None:
    if spare_bytes(folder, 0.5) < size:
        raise InputError(f"the disk of {folder} is too full for {what}")
