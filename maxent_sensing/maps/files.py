"""A map_server file: a YAML description and the image that it names."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..settings.yaml_text import load_yaml, read_bytes
from .occupancy import FREE, MOST_CELLS, OCCUPIED, UNKNOWN, OccupancyMap, check_size

_MODES = ("trinary", "scale", "raw")
_IMAGE_ENDINGS = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".pbm", ".ppm")
# Pillow would hand some other formats to outside programs.
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF")
_NEGATIONS = {"0": False, "false": False, "1": True, "true": True}


def read_map(path: str | Path) -> OccupancyMap:
    """The grid that Nav2's map_server would publish for the file."""
    path = Path(path)
    if path.suffix.lower() in _IMAGE_ENDINGS:
        raise InputError(f"{path} is an image; give the map's YAML file, which names the image")
    described = load_yaml(read_bytes(path, "map"), str(path))
    try:
        if not isinstance(described, dict):
            raise InputError("it must hold lines such as 'image: map.pgm' and 'resolution: 0.05'")
        image = described.get("image")
        if not isinstance(image, str) or not image:
            raise InputError("it names no image; a map_server file has a line such as 'image: map.pgm'")
        origin = described.get("origin")
        if not isinstance(origin, list) or len(origin) != 3:
            raise InputError("origin must be [x, y, yaw]")
        x, y, yaw = (_number("origin", each) for each in origin)
        resolution = _number("resolution", described.get("resolution"))
        return OccupancyMap(_cells(path.parent / image, described)[::-1], resolution, (x, y, yaw))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"it has no {name}" if value is None else f"{name} must be a number, not {value!r:.40}"
        )
    return number


def _cells(image: Path, described: Mapping[str, Any]) -> NDArray[np.int8]:
    mode = str(described.get("mode", "trinary")).strip().lower()
    if mode not in _MODES:
        raise InputError(f"mode must be one of {', '.join(_MODES)}, not {mode!r:.40}")
    negate = _NEGATIONS.get(str(described.get("negate", 0)).lower())
    if negate is None:
        raise InputError(f"negate must be 0 or 1, not {described['negate']!r:.40}")
    free, occupied = (_number(name, described.get(name)) for name in ("free_thresh", "occupied_thresh"))
    if not 0 <= free <= occupied <= 1:
        raise InputError(
            f"it needs 0 <= free_thresh <= occupied_thresh <= 1, but they are {free:g} and {occupied:g}"
        )

    levels, white, is_opaque = _pixels(image)
    shades = np.arange(white + 1) / white
    if mode == "raw":
        values = np.where(np.rint(255 * shades) > OCCUPIED, UNKNOWN, np.rint(255 * shades))
    else:
        chances = shades if negate else 1 - shades
        between = (
            np.rint(OCCUPIED * (chances - free) / (occupied - free or 1.0)) if mode == "scale" else UNKNOWN
        )
        values = np.where(chances > occupied, OCCUPIED, np.where(chances < free, FREE, between))
    cells = values.astype(np.int8)[levels]
    cells[~is_opaque] = UNKNOWN
    return cells


def _pixels(path: Path) -> tuple[NDArray[np.uint16], int, NDArray[np.bool_]]:
    """Each pixel's brightness, the brightness of white, and which pixels are not transparent."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                check_size(*image.size)
                if image.mode.startswith("I"):
                    levels = np.asarray(image).astype(np.uint16)
                    return levels, 2**16 - 1, np.ones(levels.shape, dtype=bool)
                pixels = np.asarray(image.convert("RGBA"))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"its image {path} has far more than the limit of {MOST_CELLS:,} cells") from None
    except Image.UnidentifiedImageError:
        raise InputError(f"its image {path} is no PGM or PNG file") from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot read its image {path}: {cause}") from None
    return pixels[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, pixels[..., 3] == 255
