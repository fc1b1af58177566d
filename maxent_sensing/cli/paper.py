"""`maxent-sensing paper`: the paper's experiments again, with our values beside its own."""

from __future__ import annotations

import argparse
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import problem
from .folders import check_unused, output_folder
from .output import add_json_flag, print_json, print_table, progress

if TYPE_CHECKING:
    from ..experiments.paper import Experiment

_SHOWN_COUNTS = (1, 2, 3, 4, 8, 16)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds",
        type=problem.whole_number(1),
        default=5,
        metavar="N",
        help="Draws of the samples. Default: 5.",
    )
    parser.add_argument(
        "--seed",
        type=problem.whole_number(0),
        default=0,
        metavar="N",
        help="The first seed, which the figures show.",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="A new folder for the three figures. Default: one under ./runs, or with --json none.",
    )
    add_json_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from numpy.random import default_rng

    from ..experiments.paper import SCENARIOS, run_experiment

    check_unused(arguments.out)
    experiments: dict[str, list[Experiment]] = {name: [] for name in SCENARIOS}
    with progress(arguments.seeds * len(experiments), "recomputing", "scenario") as bar:
        for name, done in experiments.items():
            for seed in range(arguments.seed, arguments.seed + arguments.seeds):
                done.append(run_experiment(name, default_rng(seed)))
                bar.update()
    scenarios = {name: _summary(name, done) for name, done in experiments.items()}
    pictures = []
    if arguments.out or not arguments.json:
        folder = output_folder(arguments.out, Path("paper"), "figures").resolve()
        pictures = _draw(folder, {name: done[0] for name, done in experiments.items()}, scenarios)
    if arguments.json:
        print_json({"seeds": arguments.seeds, "scenarios": scenarios, "figures": pictures})
    else:
        _print(scenarios, arguments.seeds)
        print("figures:", *pictures, sep="\n  ")
    return 0


def _summary(name: str, experiments: Sequence[Experiment]) -> dict[str, list[dict[str, Any]]]:
    """Rows by metric and by number of sensors. A figure has its spread over seeds and the paper's value."""
    from ..experiments.paper import PUBLISHED

    summary: dict[str, list[dict[str, Any]]] = {"metrics": [], "sweep": []}
    for key, figures in experiments[0].figures.items():
        table, label = ("metrics", "metric") if isinstance(key, str) else ("sweep", "sensors")
        row: dict[str, Any] = {label: key}
        for figure in figures:
            values = [experiment.figures[key][figure] for experiment in experiments]
            row[figure] = {
                "mean": statistics.fmean(values),
                "std": statistics.stdev(values) if values[1:] else 0.0,
                "paper": PUBLISHED.get((name, key), {}).get(figure),
            }
        summary[table].append(row)
    return summary


def _draw(folder: Path, shown: Mapping[str, Experiment], scenarios: Mapping[str, Any]) -> list[Path]:
    from .figures import metrics_figure, sweep_figure

    figures = {f"scenario_{name.lower()}": metrics_figure(name, each) for name, each in shown.items()}
    figures["sensors"] = sweep_figure(shown, {name: scenarios[name]["sweep"] for name in shown})
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png")
    return [folder / f"{name}.png" for name in figures]


def _print(scenarios: Mapping[str, Any], seeds: int) -> None:
    def ours(figure: Mapping[str, float]) -> str:
        return f"{figure['mean']:.3f}" + f" +- {figure['std']:.3f}" * (seeds > 1)

    def both(row: Mapping[str, Any], *figures: str) -> list[Any]:
        return [cell for figure in figures for cell in (ours(row[figure]), row[figure]["paper"])]

    spread = f"the mean +- standard deviation over {seeds} seeds" if seeds > 1 else "from one seed"
    print(f"Our values are {spread}. The paper's samples are unpublished.\n\nLayer 1")
    print_table(
        (
            (name, row["metric"], *both(row, "kl", "variance"))
            for name, each in scenarios.items()
            for row in each["metrics"]
        ),
        ("scenario", "metric", "KL", "paper", "variance", "paper"),
    )
    print("\nLayer 2, for W2 <= 0.5")
    print_table(
        (
            (name, row["sensors"], *both(row, "fit_error", "w2"), ours(row["w2_refined"]))
            for name, each in scenarios.items()
            for row in each["sweep"]
            if row["sensors"] in _SHOWN_COUNTS
        ),
        ("scenario", "sensors", "fitting error", "paper", "realised W2", "paper", "W2, refined"),
    )
    print()
