"""A recording as a moving picture, for `analyze --gif`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D
from PIL import Image

from ..cloud import Array
from ..errors import InputError
from ..maps.floor import Floor, floor_from
from ..recording.analysis.frames import Counts
from ..recording.analysis.intervals import Interval, intervals
from ..recording.bags.reader import Bag
from ..recording.bags.runs import find_run
from ..recording.space import check_room
from ..records import Estimate, PlatformState
from ..settings import Settings
from .figures import COLOURS, draw_map, view_outline
from .folders import check_new_file

_MOST_FRAMES, _PARTICLES = 300, 400
# It plays this many times as fast as the run, with a frame for at least this many milliseconds.
_SPEED, _LEAST_MILLISECONDS = 2.0, 60
_INK, _GREY = "#222222", "#999999"
_ARROW = Outline([(1, 0), (-0.7, 0.7), (-0.35, 0), (-0.7, -0.7), (1, 0)], closed=True)


@dataclass(frozen=True, eq=False)
class _Frame:
    """What is drawn of one interval. Places have the shape (K, 2)."""

    stamp: float
    caption: str
    saving: str
    cloud: Array
    truths: Array
    others: Array  # The bystanders, or where those are not known the other tracks.
    platforms: Sequence[tuple[PlatformState, bool]]  # Each with whether it looked.
    errors: tuple[float, float, float]  # True, claimed and the budget.


def save_animation(source: Path, topic: str, path: Path) -> None:
    """A GIF of a recorded run from above, and of its errors. A long run is thinned."""
    check_new_file(path, "--gif")
    frames: list[_Frame] = []
    with Bag(source) as bag:
        run = find_run(bag, topic)
        if not run or Estimate not in run.topics:
            raise bag.lacks("maxent_sensing estimates to animate")
        stride = math.ceil(run.topics[Estimate].count / _MOST_FRAMES)
        counts = Counts()
        for index, interval in enumerate(intervals(run.records(), Settings())):
            counts.add(interval.scored)
            if index % max(stride, 1) == 0:
                frames.append(_frame_of(interval, counts))
    if len(frames) < 2:
        raise InputError(f"{source} has too few estimates for an animation")
    floor = floor_from(interval.map, interval.settings) if interval.map else None
    images = _rendered(frames, floor)
    milliseconds = 1000 * float(np.median(np.diff([frame.stamp for frame in frames]))) / _SPEED
    # One palette for all frames lets the file hold only what changes between them.
    swatch = Image.fromarray(np.vstack(images[:: max(len(images) // 12, 1)])).quantize(64, Image.FASTOCTREE)  # type: ignore[attr-defined]
    first, *rest = (Image.fromarray(image).quantize(palette=swatch, dither=0) for image in images)  # type: ignore[arg-type]
    film, duration = BytesIO(), max(milliseconds, _LEAST_MILLISECONDS)
    first.save(film, "GIF", save_all=True, append_images=rest, loop=0, duration=duration)
    check_room(path.parent, film.tell(), path.name)
    with path.open("xb") as file:
        file.write(film.getbuffer())


def _frame_of(interval: Interval, counts: Counts) -> _Frame:
    estimate, truth = interval.estimate, interval.truth
    lookers = {look.platform for look in interval.looks}
    people = interval.truths.tracks if interval.truths else [truth] if truth else []
    others = interval.tracks.tracks[1:] if interval.tracks else ()
    others = interval.bystanders.tracks if interval.bystanders else others
    processed, offered = np.reshape([counts.of(name) for name in interval.platforms], (-1, 2)).sum(axis=0)
    saving = f"{offered - processed} of {offered} frames saved" if offered >= max(processed, 1) else ""
    error = np.nan
    if truth and not interval.truths:
        error = float(np.linalg.norm(truth.position[: estimate.dimensions] - estimate.position))
    return _Frame(
        estimate.stamp,
        f"{estimate.status.name.lower()}, {len(lookers)} of {len(interval.platforms)} sensors looking",
        saving,
        interval.prior.cloud.thinned(_PARTICLES).points[:, :2]
        if interval.prior
        else estimate.position[None, :2],
        np.reshape([each.position[:2] for each in people], (-1, 2)),
        np.reshape([each.position[:2] for each in others], (-1, 2)),
        [(state, name in lookers) for name, state in interval.platforms.items()],
        (error, estimate.claimed_error, interval.settings.budget),
    )


def _rendered(frames: Sequence[_Frame], floor: Floor | None) -> list[Array]:
    figure = Figure((7.2, 5.4), dpi=100)
    canvas = FigureCanvasAgg(figure)
    scene, chart = figure.add_axes((0.01, 0.2, 0.98, 0.68)), figure.add_axes((0.08, 0.05, 0.9, 0.13))
    places = np.vstack(
        [
            each
            for frame in frames
            for each in (
                frame.truths,
                frame.others,
                frame.cloud.mean(axis=0),
                *(state.pose.position[:2] for state, _ in frame.platforms),
            )
        ]
    )
    low, high = places.min(axis=0) - 3, places.max(axis=0) + 3
    if floor:
        draw_map(scene, floor.grid)
        low, high = np.maximum(low, floor.bounds[0] - 0.3), np.minimum(high, floor.bounds[1] + 0.3)
    scene.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", autoscale_on=False)
    scene.set_axis_off()
    _add_legend(figure)

    times = np.array([frame.stamp for frame in frames]) - frames[0].stamp
    true, claimed, budget = np.transpose([frame.errors for frame in frames])
    chart.plot(times, budget, "--", color=_INK, lw=1, label="budget")
    chart.plot(times, claimed, color=COLOURS["prior"], lw=1, label="claimed error")
    chart.plot(times, true, color=COLOURS["target"], lw=1, label="true error")
    chart.set(xlim=(0, times[-1]), ylim=(0, 4 * budget.max()), ylabel="m")
    chart.xaxis.set_major_formatter("{x:g} s")
    chart.tick_params(labelsize=8)
    chart.legend(loc="upper right", ncol=3, fontsize=8, frameon=False, borderpad=0)
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), []
    for time, frame in zip(times, frames, strict=True):
        canvas.restore_region(background)
        captions = [
            figure.text(0.02, 0.955, frame.caption, fontsize=12),
            figure.text(0.98, 0.955, frame.saving, ha="right", fontsize=12, weight="bold"),
        ]
        for artist in (*_drawn(scene, frame, floor), chart.axvline(time, color=_INK, lw=1), *captions):
            figure.draw_artist(artist)
            artist.remove()
        images.append(np.array(canvas.buffer_rgba())[:, :, :3])
    return images


def _drawn(scene: Axes, frame: _Frame, floor: Floor | None) -> list[Line2D | Patch]:
    artists: list[Line2D | Patch] = []
    for state, is_on in frame.platforms:
        if is_on:
            outline = view_outline(floor, state.pose, state.hardware).T
            artists += scene.fill(*outline, color=COLOURS["ideal"], alpha=0.3, lw=0)
    artists += scene.plot(*frame.cloud.T, ".", color=COLOURS["prior"], ms=2.5)
    artists += scene.plot(*frame.others.T, "o", color=_GREY, ms=7)
    artists += scene.plot(*frame.truths.T, "o", mec=COLOURS["target"], mfc="none", mew=2, ms=9)
    for state, _ in frame.platforms:
        arrow = _ARROW.transformed(Affine2D().rotate(state.pose.yaw))
        artists += scene.plot(*state.pose.position[:2], marker=arrow, color=COLOURS["ideal"], mec=_INK, ms=14)
    return artists


def _add_legend(figure: Figure) -> None:
    handles = [
        Line2D([], [], ls="", marker="o", mec=COLOURS["target"], mfc="none", mew=2, label="target"),
        Line2D([], [], ls="", marker=".", color=COLOURS["prior"], label="cloud"),
        Line2D([], [], ls="", marker="o", color=_GREY, label="other people"),
        Line2D([], [], ls="", marker=_ARROW, color=COLOURS["ideal"], mec=_INK, ms=11, label="robot"),
        Patch(color=COLOURS["ideal"], alpha=0.3, label="view, lit while it looks"),
    ]
    figure.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.95),
        ncol=5,
        fontsize=9,
        frameon=False,
        handletextpad=0.3,
        columnspacing=0.8,
    )
