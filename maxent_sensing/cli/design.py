"""`maxent-sensing design`: one static sensor layout for many priors."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..recording.bags.files import is_bag
from ..settings import SCHEMA, Settings, to_yaml
from . import problem
from .folders import output_folder
from .options import add_setting_flags, given_settings, note
from .output import print_json, print_table, progress

if TYPE_CHECKING:
    from ..cloud import Array, Cloud
    from ..synthesis import Budget

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".npy")
_MOST_ROWS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    whole = problem.whole_number(1)
    parser.add_argument(
        "priors",
        nargs="+",
        type=Path,
        metavar="PRIOR",
        help="Particle files (CSV or .npy), folders of them, or bags with particle clouds. With --map: tracks.",
    )
    parser.add_argument(
        "--sensors", "--platforms", type=whole, default=2, metavar="N", help="How many. Default: 2."
    )
    problem.add_problem_flags(parser, "hypotheses")
    parser.add_argument("--topic", default="", help="The clouds' topic, where a bag has several.")
    parser.add_argument(
        "--clouds",
        type=whole,
        default=100,
        metavar="N",
        help="The most to take from a bag, evenly spaced. Default: 100.",
    )
    parser.add_argument("--workers", type=whole, metavar="N", help="Processes to use. Default: one per core.")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="A new folder for layout.yaml and a picture, or a .yaml file for the config alone. "
        "Default: a folder under ./runs.",
    )
    add_setting_flags(parser.add_argument_group("fixed cameras on a map"), ["map"])


def run(arguments: argparse.Namespace) -> int:
    from ..fitting import design_layout
    from .figures import design_figure

    SCHEMA["platforms"].checked("--sensors", arguments.sensors)
    if (given := given_settings(arguments, flags=("map", "columns", "units"))).get("world.map"):
        from .cameras import design_cameras

        return design_cameras(arguments, given)
    if arguments.config or arguments.set:
        raise InputError("--config and --set go with --map")
    config = problem.single_file(arguments.out, (".yaml", ".yml"))
    budgets = problem.given_budgets(arguments)
    names, priors = _read_priors(arguments)
    with progress(100, "designing", "%") as bar:
        design = design_layout(
            priors,
            budgets,
            arguments.sensors,
            target=problem.given_target(arguments.target or "hypotheses", arguments.sensors),
            workers=arguments.workers or _cores(),
            on_progress=lambda share: bar.update(max(0, round(100 * share) - bar.n)),
            **problem.fit_options(arguments, priors[0].dimension),
        )
    figures: dict[str, Any] = {
        "sensors": [{"position": position} for position in design.positions],
        "worst_gap": design.worst_gap,
        "priors": [
            {"name": name, "gap": fit.gap, "feasible": feasible, "sensors": problem.sensor_records(fit)}
            for name, fit, feasible in zip(names, design.fits, design.feasible, strict=True)
        ],
    }
    if config is None:
        folder = output_folder(arguments.out, arguments.priors[0], "design")
        config, figures["picture"] = folder / "layout.yaml", (folder / "design.png").resolve()
        design_figure(priors, design).savefig(figures["picture"])
    with config.open("x", encoding="utf-8") as file:
        file.write(f"# A static layout for {len(priors)} priors. The worst gap is {design.worst_gap:.4g}.\n")
        file.write(to_yaml(_settings(design.positions, budgets)))
    figures["config"] = config.resolve()
    if arguments.json:
        print_json(figures)
    else:
        _print(figures, min(prior.spread for prior in priors))
    return 0


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _read_priors(arguments: argparse.Namespace) -> tuple[list[str], list[Cloud]]:
    named = [pair for path in arguments.priors for pair in _priors_in(path, arguments)]
    first_name, first = named[0]
    for name, prior in named:
        if prior.dimension != first.dimension:
            raise InputError(f"{name} is {prior.dimension}-D, but {first_name} is {first.dimension}-D")
    if first.dimension > 3:
        raise InputError(
            f"{first_name} is {first.dimension}-D, but a layout has at most the columns x, y and z"
        )
    return [name for name, _ in named], [prior for _, prior in named]


def _priors_in(path: Path, arguments: argparse.Namespace) -> list[tuple[str, Cloud]]:
    files = sorted(file for file in path.glob("[!.]*") if file.suffix.lower() in _TABLE_ENDINGS)
    # A run's folder is a bag that holds tables too.
    if not is_bag(path) or (files and not any(file.is_file() and is_bag(file) for file in path.iterdir())):
        return [(str(file), problem.particles_in(file, arguments)) for file in files or [path]]

    from ..recording.bags.clouds import read_clouds

    notes: list[str] = []
    clouds = read_clouds(path, arguments.topic, arguments.clouds, notes)
    if len(clouds) > arguments.clouds / 2:
        notes.append(f"took {len(clouds)} evenly spaced clouds of {path}; --clouds sets the most")
    note(*notes)
    return [(f"{path} #{number}", cloud) for number, cloud in enumerate(clouds, 1)]


def _settings(positions: Array, budgets: list[Budget]) -> dict[str, Any]:
    """The config's values. The planner has no 1-D world, so a line becomes the x axis."""
    rows = [[*row, 0.0] if len(row) == 1 else row for row in positions.tolist()]
    values = {
        "budget": budgets[0].limit,
        "dimensions": len(rows[0]),
        "platforms": len(rows),
        "planner.layout": [value for row in rows for value in row],
        "synthesis.metric": str(budgets[0].metric),
    }
    if budgets[1:]:
        values["synthesis.extra_metrics"] = [str(budget.metric) for budget in budgets[1:]]
        values["synthesis.extra_budgets"] = [budget.limit for budget in budgets[1:]]
    Settings().updated(values)  # Raises if the planner could not load them.
    return values


def _print(figures: dict[str, Any], resolution: float) -> None:
    priors = sorted(figures["priors"], key=lambda prior: -prior["gap"])
    missed = sum(prior["gap"] > 0 for prior in priors)
    remedy = " Try more --sensors, --shape full or a looser --budget." if missed else ""
    print(f"The layout meets the budget for {len(priors) - missed} of {len(priors)} priors.{remedy}\n")
    positions = (problem.position_text(sensor["position"], resolution) for sensor in figures["sensors"])
    print_table(enumerate(positions, 1), ("sensor", "position"))
    print()
    rows = (
        (prior["name"], prior["gap"], prior["gap"] <= 0, prior["feasible"]) for prior in priors[:_MOST_ROWS]
    )
    print_table(rows, ("hardest priors", "gap", "met by this layout", "an ideal sensor could"))
    print()
    print_table(
        (key.replace("_", " "), figures[key]) for key in ("worst_gap", "config", "picture") if key in figures
    )
