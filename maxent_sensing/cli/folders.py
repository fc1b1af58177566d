"""Where results go. Earlier results are never overwritten."""

import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path

from ..errors import InputError
from ..recording.bags.files import METADATA

_RUNS = Path("runs")


def check_unused(path: Path | None) -> None:
    """Refuses a used --out. Call it before the work starts."""
    if path and path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} already exists and is not an empty folder; choose another --out")


def new_folder(path: Path) -> Path:
    check_unused(path)
    path.mkdir(parents=True, exist_ok=True)
    return path


def output_folder(out: Path | None, source: Path, suffix: str) -> Path:
    """`out`, or a new folder under ./runs named after the source.

    That one is never inside a bag's folder, which may be someone else's.
    """
    if out:
        return new_folder(out)
    source = source.resolve()
    name = f"{source.name if source.is_dir() else source.stem}_{suffix}"
    if not (_RUNS.resolve().is_relative_to(source) or Path(METADATA).exists()):
        with suppress(OSError):
            _RUNS.mkdir(exist_ok=True)
            for number in count(1):
                with suppress(FileExistsError):
                    folder = _RUNS / (name if number == 1 else f"{name}_{number}")
                    folder.mkdir()
                    return folder
    return Path(tempfile.mkdtemp(prefix=f"{name}_"))


def check_new_file(path: Path, flag: str = "--out") -> None:
    """Refuses a file that exists or cannot be made. Call it before the work starts."""
    if path.exists() or not path.parent.is_dir():
        problem = "already exists" if path.exists() else "is in a folder that does not exist"
        raise InputError(f"{path} {problem}; choose another {flag}")
