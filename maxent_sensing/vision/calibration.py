"""Calibration files, as camera_calibration saves them. Ours may hold the camera's pose too."""

from __future__ import annotations

from os import PathLike
from types import SimpleNamespace
from typing import Any

import yaml

from ..cloud import Array
from ..errors import InputError
from ..settings.yaml_text import load_yaml, read_bytes

_MATRICES = {
    "k": "camera_matrix",
    "d": "distortion_coefficients",
    "r": "rectification_matrix",
    "p": "projection_matrix",
}


def read_calibration(path: str | PathLike[str]) -> Any:
    """An object with a CameraInfo's fields, and `pose`, which is None if the file has none."""
    tree = load_yaml(read_bytes(str(path), "calibration"), str(path))
    if not isinstance(tree, dict) or "camera_matrix" not in tree:
        raise InputError(f"{path} has no camera_matrix, so it is no calibration as ROS saves it")
    if not isinstance(roi := tree.get("roi") or {}, dict):
        raise InputError(f"{path}: roi must have x_offset, y_offset, width and height")

    def count(section: dict[str, Any], key: str, least: int = 0) -> int:
        value = section.get(key, 0)
        if (
            isinstance(value, bool)
            or not isinstance(value, (int, float))
            or not least <= value < 1e6
            or value % 1
        ):
            raise InputError(
                f"{path}: {key} must be a whole number of at least {least}, not {section.get(key)!r:.40}"
            )
        return int(value)

    def numbers(key: str) -> Any:
        value = tree.get(key) or []
        return value.get("data") or [] if isinstance(value, dict) else value

    return SimpleNamespace(
        width=count(tree, "image_width", 1),
        height=count(tree, "image_height", 1),
        distortion_model=str(tree.get("distortion_model") or "plumb_bob").strip().lower(),
        binning_x=count(tree, "binning_x"),
        binning_y=count(tree, "binning_y"),
        roi=SimpleNamespace(**{key: count(roi, key) for key in ("x_offset", "y_offset", "width", "height")}),
        pose=tree.get("pose"),
        **{name: numbers(key) for name, key in _MATRICES.items()},
    )


def calibration_text(size: tuple[int, int], focal: float, pose: Array) -> str:
    """Of a pinhole whose axis goes through the image's centre. `pose` is x, y, z, qx, qy, qz, qw."""
    rows = [[round(focal, 2), 0.0, size[0] / 2], [0.0, round(focal, 2), size[1] / 2], [0.0, 0.0, 1.0]]
    identity = [[float(row == column) for column in range(3)] for row in range(3)]
    matrices = zip(
        _MATRICES.values(), (rows, [[0.0] * 5], identity, [[*row, 0.0] for row in rows]), strict=True
    )
    tree: dict[str, Any] = {"image_width": size[0], "image_height": size[1], "camera_name": "camera"}
    tree["distortion_model"] = "plumb_bob"
    for key, matrix in matrices:
        tree[key] = {
            "rows": len(matrix),
            "cols": len(matrix[0]),
            "data": [each for row in matrix for each in row],
        }
    text = yaml.safe_dump(tree, sort_keys=False, default_flow_style=None)
    return (
        f"{text}# The optical frame in the world: x, y, z, qx, qy, qz, qw.\npose: {pose.round(5).tolist()}\n"
    )
