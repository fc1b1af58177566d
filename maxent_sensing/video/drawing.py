"""The video of a run: each camera's frame with its boxes, beside a plan of the ground with the tracks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..loop import Step
from ..vision.ground import floor_in_view
from .sources import Image, opencv
from .watching import View

_HEIGHT = 576
# Blue, green and red.
_LOOKING, _RESTING, _TRACK, _INK = (80, 200, 60), (150, 150, 150), (0, 130, 255), (40, 40, 40)


class Film:
    """Writes one frame for each step."""

    def __init__(self, path: Path, views: Sequence[View], period: float) -> None:
        self._cv2, self._views = opencv(), views
        self._columns = math.ceil(math.sqrt(len(views)))
        rows = math.ceil(len(views) / self._columns)
        width, height = views[0].source.size
        self._tile = 2 * round(_HEIGHT // rows * width / height / 2), _HEIGHT // rows
        self._left = self._columns * self._tile[0]
        self._outlines = [
            floor_in_view(each.camera.lens, each.pose, each.camera.settings.height) for each in views
        ]
        points = np.vstack([*self._outlines, *(each.pose.position[:2] for each in views)])
        self._centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self._scale = 0.9 * _HEIGHT / np.ptp(points, axis=0).max()
        codec = self._cv2.VideoWriter_fourcc(*"mp4v")
        self._writer = self._cv2.VideoWriter(
            str(path), codec, round(1 / period, 2), (self._left + _HEIGHT, _HEIGHT)
        )
        if not self._writer.isOpened():
            raise InputError(f"OpenCV cannot write {path}")

    def add(self, step: Step) -> None:
        canvas = np.full((_HEIGHT, self._left + _HEIGHT, 3), 245, np.uint8)
        self._draw_plan(canvas, step)
        (width, height) = self._tile
        for index, view in enumerate(self._views):
            row, column = divmod(index, self._columns)
            if view.image is not None:
                canvas[row * height : (row + 1) * height, column * width : (column + 1) * width] = (
                    self._frame(view, step)
                )
        self._writer.write(canvas)

    def close(self) -> None:
        self._writer.release()

    def _frame(self, view: View, step: Step) -> Image:
        cv2, scale = self._cv2, np.divide(self._tile, view.source.size)
        tile = cv2.resize(view.image, self._tile)
        for box in () if view.boxes is None else view.boxes:
            cv2.rectangle(tile, _pixel(box[:2] * scale), _pixel(box[2:] * scale), _LOOKING, 2)
        for track in step.tracks:
            way = (np.append(track.position, 0.0) - view.pose.position) @ view.pose.rotation
            if way[2] > 0:
                feet = view.camera.lens.pixels(way) * scale
                cv2.circle(tile, _pixel(feet), 4, _TRACK, -1, cv2.LINE_AA)
                self._write(tile, str(track.id), feet + 6, _TRACK)
        state = "ended" if view.source.has_ended else "resting" if view.boxes is None else "detector on"
        cv2.rectangle(tile, (0, 0), (self._tile[0], 22), _RESTING if view.boxes is None else _LOOKING, -1)
        self._write(tile, f"{view.name.encode('ascii', 'replace').decode()}: {state}", (6, 16), _INK)
        return np.asarray(tile)

    def _on_plan(self, points: Array) -> Array:
        return np.asarray(
            (points - self._centre) * (self._scale, -self._scale) + (self._left + _HEIGHT / 2, _HEIGHT / 2)
        )

    def _draw_plan(self, canvas: Image, step: Step) -> None:
        cv2 = self._cv2
        for view, outline in zip(self._views, self._outlines, strict=True):
            colour = _RESTING if view.boxes is None else _LOOKING
            cv2.polylines(canvas, [self._on_plan(outline).astype(np.int32)], True, colour, 2, cv2.LINE_AA)
            cv2.circle(canvas, _pixel(self._on_plan(view.pose.position[:2])), 5, colour, -1, cv2.LINE_AA)
        for track in step.tracks:
            variances, axes = np.linalg.eigh(track.position_covariance)
            centre, radii = self._on_plan(track.position), np.sqrt(5.99 * np.abs(variances)) * self._scale
            angle = -math.degrees(math.atan2(axes[1, 0], axes[0, 0]))
            cv2.ellipse(canvas, _pixel(centre), _pixel(radii + 1), angle, 0, 360, _TRACK, 1, cv2.LINE_AA)
            self._write(canvas, str(track.id), centre + 6, _INK)
        metres = 10 ** math.floor(math.log10(_HEIGHT / 3 / self._scale))
        corner = np.array([self._left + 12, _HEIGHT - 12])
        cv2.line(canvas, _pixel(corner), _pixel(np.add(corner, (metres * self._scale, 0))), _INK, 2)
        self._write(canvas, f"{metres:g} m", corner - (0, 8), _INK)
        offered, used = (
            sum(each)
            for each in zip(*((view.source.offered, view.processed) for view in self._views), strict=True)
        )
        self._write(
            canvas,
            f"{step.estimate.stamp:.1f} s   the detector ran on {used} of {offered} frames",
            (self._left + 12, 16),
            _INK,
        )

    def _write(self, image: Image, text: str, place: Any, colour: tuple[int, ...]) -> None:
        self._cv2.putText(
            image, text, _pixel(place), self._cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, self._cv2.LINE_AA
        )


def _pixel(place: Any) -> tuple[int, int]:
    column, row = np.clip(place, -1e5, 1e5)
    return round(column), round(row)
