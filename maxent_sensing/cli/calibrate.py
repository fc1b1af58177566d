"""`maxent-sensing calibrate`: a camera's calibration and pose, from four or more points on the floor."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

from ..errors import InputError
from .folders import check_new_file
from .options import note
from .output import add_json_flag, print_json

# A fit that misses a point by more than this share of the image's width is in doubt.
_DOUBTFUL = 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "frame", metavar="FRAME", help="A picture from the camera, or a video whose first frame serves."
    )
    parser.add_argument(
        "points", type=Path, metavar="POINTS", help="A CSV file with the columns u, v, x and y."
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="The new calibration, as YAML."
    )
    parser.add_argument(
        "--field-of-view", type=float, default=0.0, metavar="DEGREES", help="Horizontal, if known."
    )
    add_json_flag(parser)
    parser.epilog = (
        "u and v are a pixel's column and row from the top left. x and y are its place on the floor in metres. "
        "A picture with a metre grid is written beside the calibration."
    )


def run(arguments: argparse.Namespace) -> int:
    import numpy as np

    from ..recording.tables.table import read_table
    from ..vision.calibration import calibration_text
    from ..vision.camera import Camera
    from ..vision.surveying import surveyed

    out, picture = arguments.out, arguments.out.with_name(f"{arguments.out.stem}_grid.png")
    for path in (out, picture):
        check_new_file(path)
    if not 0 <= arguments.field_of_view < 180 or 0 < arguments.field_of_view < math.pi:
        raise InputError(f"--field-of-view is in degrees, from 4 to 179, not {arguments.field_of_view:g}")
    image, table = _picture(arguments.frame), read_table(arguments.points, "uvxy")
    pixels = np.column_stack([table.numbers(table.require(name)) for name in "uv"])
    places = np.column_stack([table.numbers(table.require(name), unit="m") for name in "xy"])
    for row, axis in np.argwhere((pixels < 0) | (pixels > image.size)):
        raise table.error(
            row, table.require("uv"[axis]), f"it lies outside the image of {image.width} x {image.height}"
        )
    focal, pose, misfits = surveyed(pixels, places, image.size, math.radians(arguments.field_of_view))
    with out.open("x", encoding="utf-8") as file:
        file.write(calibration_text(image.size, focal, pose))
    _with_grid(image, Camera.from_file(out), pixels, places).save(picture)
    if misfits.max() > _DOUBTFUL * image.width:
        line = table.lines[int(misfits.argmax())]
        note(
            f"The fit misses the point in line {line} by {misfits.max():.0f} pixels. Check the points, and the grid."
        )
    opening = math.degrees(2 * math.atan(image.width / 2 / focal))
    if arguments.json:
        print_json(
            {
                "calibration": out,
                "picture": picture,
                "pose": pose,
                "field_of_view": opening,
                "misfits": misfits,
            }
        )
    else:
        print(
            f"The camera is {pose[2]:.2f} m above ({pose[0]:.2f}, {pose[1]:.2f}), and sees {opening:.0f} degrees."
        )
        print(
            f"It fits the points to {misfits.max():.1f} pixels. Wrote {out}. Check the metre grid in {picture}."
        )
    return 0


def _picture(name: str) -> Any:
    from contextlib import closing, suppress

    from PIL import Image, ImageOps

    from ..video.sources import opened

    with suppress(OSError), Image.open(name) as image:
        return ImageOps.exif_transpose(image).convert("RGB")
    with closing(opened(name)) as source:
        source.period = source.period or 1.0
        if not (frame := source.frame_at(0.0)):
            raise InputError(f"cannot read any frame from {name}")
        return Image.fromarray(frame[1][:, :, ::-1])


def _with_grid(image: Any, camera: Any, pixels: Any, places: Any) -> Any:
    """Lines a metre apart round the `places`, and at each of the `pixels` a ring and a post as tall as a person."""
    import numpy as np
    from PIL import ImageDraw

    pen, pose, width = ImageDraw.Draw(image, "RGBA"), camera.pose, max(image.width // 640, 1)

    def line(start: Any, end: Any, colour: str) -> None:
        ways = (np.linspace(start, end, 200) - pose.position) @ pose.rotation
        if len(drawn := camera.lens.pixels(ways[ways[:, 2] > 0.2 * np.linalg.norm(ways, axis=1)])) > 1:
            pen.line(drawn.ravel().tolist(), colour, width)

    margin = max(np.ptp(places, axis=0).max() / 2, 2.0)
    low, high = np.floor(places.min(axis=0) - margin), np.ceil(places.max(axis=0) + margin)
    for axis in (0, 1):
        for metres in np.arange(low[axis], high[axis] + 1, math.ceil(margin / 100)):
            ends = np.pad([low, high], ((0, 0), (0, 1)))
            ends[:, axis] = metres
            line(ends[0], ends[1], "#ffff00e0" if metres % 5 == 0 else "#00ffff80")
    for (u, v), (x, y) in zip(pixels, places, strict=True):
        line((x, y, 0), (x, y, camera.settings.height), "magenta")
        pen.ellipse(
            [u - 5 * width, v - 5 * width, u + 5 * width, v + 5 * width], outline="red", width=2 * width
        )
        pen.text((u + 7 * width, v), f"{x:g}, {y:g}", "white", stroke_width=1, stroke_fill="black")
    return image
