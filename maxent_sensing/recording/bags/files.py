"""Which files make up a bag. This is told by name alone, without loading a bag library."""

import re
from pathlib import Path

from ...errors import InputError

_STORAGE_NAME = re.compile(r".*\.((mcap|db3|bag)(\.zstd)?|bag\.active)", re.IGNORECASE | re.DOTALL)
METADATA = "metadata.yaml"
# Under this key of its custom_data, a recording that ended before its run says when and why.
STOPPED_KEY = "maxent_sensing_stopped"


def is_bag(path: str | Path) -> bool:
    """Whether `path` is meant as a bag rather than as a table."""
    path = Path(path)
    return path.is_dir() or path.name == METADATA or bool(_STORAGE_NAME.fullmatch(path.name))


def storage_files(path: Path) -> list[Path]:
    """A bare file, or the parts in a folder in the order of their numbers."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if not is_bag(path):
        raise InputError(f"{path} is not a bag; give a rosbag2 folder or a .mcap, .db3 or .bag file")
    if path.name == METADATA:
        path = path.parent
    if not path.is_dir():
        return [path]
    names = {file.name for file in path.iterdir() if file.is_file() and _is_part(file.name)}
    names -= {f"{name}.zstd" for name in names}  # Unpacked beside the original, as `ros2 bag play` does.
    if not names:
        inner = sorted(str(file.parent) for file in path.glob(f"*/{METADATA}"))
        hint = f"; did you mean {inner[0]}?" if inner else ""
        raise InputError(f"{path} holds no .mcap, .db3 or .bag file{hint}")
    return [path / name for name in sorted(names, key=_natural_order)]


def _is_part(name: str) -> bool:
    # macOS leaves such files beside the real ones.
    return bool(_STORAGE_NAME.fullmatch(name)) and not name.startswith("._")


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
