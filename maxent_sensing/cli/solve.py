"""`maxent-sensing solve`: both layers once, on particle files."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from . import problem
from .folders import output_folder
from .output import plain, print_json, print_table

if TYPE_CHECKING:
    from ..cloud import Cloud
    from ..fitting import SensorFit
    from ..synthesis import Budget, Synthesis

_MOST_SENSORS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="PRIOR [TARGET]",
        help="Particle files: CSV with one particle a row and an optional weight column, or .npy.",
    )
    parser.add_argument("--prior", metavar="FILE", help="The prior, instead of the first file.")
    problem.add_problem_flags(parser, "point")
    parser.add_argument(
        "--sensors",
        type=problem.whole_number(1),
        metavar="N",
        help=f"How many. Default: the fewest that meet the budget, up to {_MOST_SENSORS}.",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="A new folder for the picture, the weights and the sensors, or a .png, .pdf or .svg file for "
        "the picture alone. Default: a folder under ./runs, or with --json none.",
    )
    parser.usage = "%(prog)s PRIOR [TARGET] [options]"


def run(arguments: argparse.Namespace) -> int:
    from ..synthesis import synthesize

    files = [name for name in (arguments.prior, *arguments.files, arguments.target) if name is not None]
    if not 1 <= len(files) <= 2 or not (arguments.prior or arguments.files):
        raise InputError(
            "solve takes one prior file and at most one target (see maxent-sensing solve --help)"
        )
    picture = problem.single_file(arguments.out, (".png", ".pdf", ".svg"))
    budgets = problem.given_budgets(arguments)
    prior = problem.particles_in(files[0], arguments)
    target = problem.given_target([*files, "point"][1], arguments.sensors or _MOST_SENSORS)(prior)
    options = problem.fit_options(arguments, prior.dimension)

    result = synthesize(prior, target, *budgets)
    fit = _sensors(prior, target, budgets, result, arguments.sensors, options)
    figures = _figures(prior, budgets, result, fit)
    if picture is None and (arguments.out or not arguments.json):
        figures["out"] = output_folder(arguments.out, Path(files[0]), "solution").resolve()
        _save(figures, prior, result, fit)
        picture = figures["out"] / "solution.png"
    if picture is not None:
        from .figures import solution_figure

        solution_figure(prior, target, result.weights, fit).savefig(picture)
        figures["picture"] = picture.resolve()
    if arguments.json:
        print_json(figures)
    else:
        _print(figures, prior)
    return 0


def _sensors(
    prior: Cloud,
    target: Cloud,
    budgets: list[Budget],
    result: Synthesis,
    count: int | None,
    options: dict[str, Any],
) -> SensorFit:
    import numpy as np

    from ..fitting import fewest_sensors, fit_sensors

    # Left free, a kernel that only has to make a slope stands a hundred spreads away.
    points = np.vstack([prior.points, target.points])
    margin = np.ptp(points, axis=0).max() / 2
    options = {"region": (points.min(0) - margin, points.max(0) + margin), **options}
    if count:
        return fit_sensors(prior, result.weights, count, target=target, budgets=budgets, **options)
    # No number of sensors meets an unreachable budget, so a long search would be wasted.
    most = _MOST_SENSORS if result.feasible else 2
    return fewest_sensors(prior, result.weights, target, budgets, max_count=most, **options)


def _figures(prior: Cloud, budgets: list[Budget], result: Synthesis, fit: SensorFit) -> dict[str, Any]:
    keys = ("metric", "budget", "ideal", "realised", "binding", "least_budget")
    metrics, limits = [str(budget.metric) for budget in budgets], [budget.limit for budget in budgets]
    columns = (metrics, limits, result.discrepancies, fit.discrepancies, result.binding, result.least_budgets)
    return {
        "particles": len(prior),
        "dimensions": prior.dimension,
        "kl": result.kl,
        "kl_lower_bound": result.kl_lower_bound,
        "ess": result.ess,
        "feasible": result.feasible,
        "budgets": [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)],
        "fit_error": fit.fit_error,
        "gap": fit.gap,
        "sensors": problem.sensor_records(fit),
        "note": result.note,
    }


def _save(figures: dict[str, Any], prior: Cloud, result: Synthesis, fit: SensorFit) -> None:
    from ..fitting import save_likelihood
    from ..recording.tables.particles import write_particles

    folder = figures["out"]
    write_particles(folder / "ideal_posterior.csv", prior.reweighted(result.weights))
    write_particles(folder / "realised_posterior.csv", prior.reweighted(fit.weights))
    save_likelihood(fit, folder / "sensors.json")
    (folder / "result.json").write_text(json.dumps(plain(figures), indent=1) + "\n", encoding="utf-8")


def _verdict(figures: dict[str, Any]) -> str:
    count = len(figures["sensors"])
    if not figures["feasible"]:
        least = ", ".join(f"{budget['least_budget']:.4g}" for budget in figures["budgets"])
        return f"No weights on these particles meet the budget. The least that would do is about {least}."
    if not any(budget["binding"] for budget in figures["budgets"]):
        return "The prior already meets the budget, so nothing needs measuring."
    if figures["gap"] <= 0:
        return "One sensor meets the budget." if count == 1 else f"{count} sensors meet the budget."
    return "The sensors miss the budget. Try more --sensors, --shape full, wider limits or a looser --budget."


def _print(figures: dict[str, Any], prior: Cloud) -> None:
    print(f"{_verdict(figures)} {figures['note']}".strip(), end="\n\n")
    keys = ("metric", "budget", "ideal", "realised", "binding")
    print_table(([budget[key] for key in keys] for budget in figures["budgets"]), keys)
    print()
    print_table(
        (
            (
                number,
                problem.position_text(each["position"], prior.spread),
                each["bandwidth"],
                each["mixing_weight"],
            )
            for number, each in enumerate(figures["sensors"], 1)
        ),
        ("sensor", "position", "bandwidth", "mixing weight"),
    )
    print()
    print_table(
        [
            ("prior", f"{len(prior)} particle{'s' * (len(prior) > 1)} in {prior.dimension}-D"),
            ("feasible", figures["feasible"]),
            ("KL (nats)", figures["kl"]),
            ("KL lower bound", figures["kl_lower_bound"]),
            ("ESS", figures["ess"]),
            ("fitting error", figures["fit_error"]),
            ("gap", figures["gap"]),
            ("picture", figures["picture"]),
        ]
    )
