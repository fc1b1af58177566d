"""`maxent-sensing design --map`: fixed cameras for recorded tracks, checked in the closed loop."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.cameras import mount_cameras
from ..maps.floor import floor_of
from ..recording.analysis.matching import cut_off
from ..recording.analysis.scores import Scores
from ..recording.tables.people import People, read_people
from ..recording.tables.reading import Reading
from ..settings import Settings, to_yaml
from ..settings.loop import OFFICE
from ..simulation import simulate, simulated_settings
from . import problem
from .folders import output_folder
from .options import note
from .output import print_json, print_table, progress

_POINTS = 1500
# What is not given is that of a usual depth camera and its people detector.
_CAMERA = {"hardware.footprint": 8.0, "hardware.field_of_view": 1.2}
_FIXED = {"hardware.gimbal": False, "hardware.speed_limit": 0.0}
_CHECKED_SECONDS = 120.0


def design_cameras(arguments: argparse.Namespace, given: dict[str, Any]) -> int:
    if arguments.metric or arguments.target or arguments.region or len(arguments.budget or ()) > 1:
        raise InputError("on a map the budget is one RMS error; leave out --metric, --target and --region")
    config = problem.single_file(arguments.out, (".yaml", ".yml"))
    if given["world.map"] != OFFICE:
        given["world.map"] = str(Path(given["world.map"]).absolute())
    count = len(given.get("platform_names") or range(arguments.sensors))
    given = _CAMERA | given | _FIXED | {"platforms": count}
    given |= {"budget": arguments.budget[0]} if arguments.budget else {}
    given |= {"simulation.track_topic": arguments.topic} if arguments.topic else {}
    settings = Settings().updated(given)
    floor = floor_of(settings)
    assert floor
    tracks = {
        path: read_people(path, settings.simulation.track_topic, Reading.of(settings))
        for path in arguments.priors
    }
    for people in tracks.values():
        note(*people.notes)
    points = _points(list(tracks.values()))
    hardware = settings.for_platform("").hardware
    layout = mount_cameras(floor, points, count, hardware)
    given |= {
        "planner.layout": layout.positions.round(3).ravel().tolist(),
        "planner.layout_yaws": layout.yaws.round(4).tolist(),
    }
    if any(len(people.samples) > 1 for people in tracks.values()):
        given.setdefault("follow", "all")

    with progress(len(tracks), "checking", "track") as bar:
        checks = []
        for path in tracks:
            checks.append({"track": str(path)} | _closed_loop(given, path))
            bar.update()
    figures: dict[str, Any] = {
        "sensors": [
            {"position": position, "yaw": yaw, "sees": float((chances > 0).mean())}
            for position, yaw, chances in zip(layout.positions, layout.yaws, layout.chances, strict=True)
        ],
        "in_view": float((layout.seen > 0).mean()),
        "budget": settings.budget,
        "checks": checks,
    }
    if config is None:
        from .figures import camera_figure

        folder = output_folder(arguments.out, arguments.priors[0], "design")
        config, figures["picture"] = folder / "layout.yaml", (folder / "design.png").resolve()
        camera_figure(floor, points, layout, hardware).savefig(figures["picture"])
    with config.open("x", encoding="utf-8") as file:
        file.write(f"# Fixed cameras that have {figures['in_view']:.0%} of the tracks in view.\n")
        file.write(to_yaml({"budget": settings.budget} | given))
    figures["config"] = config.resolve()
    if arguments.json:
        print_json(figures)
    else:
        _print(figures)
    return 0


def _points(tracks: list[People]) -> Any:
    """Evenly in time over everyone's way."""
    samples = [each for people in tracks for each in people.samples.values()]
    step = sum(float(np.ptp(times)) for times, _ in samples) / _POINTS
    if not step:
        raise InputError("no id in the tracks has positions at two different times")
    return np.vstack(
        [
            np.column_stack(
                [
                    np.interp(np.arange(times[0], times[-1] + step / 2, step), times, axis)
                    for axis in positions.T[:2]
                ]
            )
            for times, positions in samples
        ]
    )


def _closed_loop(given: dict[str, Any], track: Path) -> dict[str, float]:
    values = {"simulation.duration": _CHECKED_SECONDS} | given | {"simulation.track": str(track)}
    settings = simulated_settings(values)
    if settings.dimensions != 2:
        raise InputError(f"{track} is 3-D, and cameras are placed in the plane; pick x and y with --columns")
    scores = Scores()
    for record in simulate(settings):
        scores.add(record)
    figures, errors = scores.figures(), scores.errors().true
    held = errors[errors < cut_off(settings.budget)]
    return {
        "seconds": settings.simulation.duration,
        "held": figures.get("held", len(held) / len(errors)),
        "error_while_held": math.sqrt(np.mean(held**2)) if held.size else math.nan,
        "rms_error": figures["rms_error"],
    }


def _print(figures: dict[str, Any]) -> None:
    checks = figures["checks"]
    holds = all(check["rms_error"] <= figures["budget"] and check["held"] > 0.95 for check in checks)
    verdict = "holds" if holds else "does not hold. Try more --sensors"
    print(
        f"The cameras have {figures['in_view']:.0%} of the tracks in view. In the closed loop the budget {verdict}.\n"
    )
    rows = (
        (
            number,
            *(f"{value:.2f}" for value in each["position"]),
            f"{math.degrees(each['yaw']):.0f}",
            f"{each['sees']:.0%}",
        )
        for number, each in enumerate(figures["sensors"], 1)
    )
    print_table(rows, ("camera", "x (m)", "y (m)", "yaw (deg)", "sees"))
    print()
    print_table(
        (list(check.values()) for check in checks),
        ("track", "seconds", "share held", "error while held (m)", "error (m)"),
    )
    print()
    print_table((key, figures[key]) for key in ("config", "picture") if key in figures)
