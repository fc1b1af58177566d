"""`maxent-sensing compare`: the planner and the classical policies, on the same scenario, seeds and hardware."""

import argparse
import csv
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..threads import process_map
from .folders import check_unused, output_folder
from .options import add_setting_flags, given_settings
from .output import add_json_flag, print_json, print_table, progress

_COLUMNS = {
    "policy": "policy",
    "horizon": "horizon (s)",
    "rms_error": "true error (m)",
    "effort": "effort (1/m^2)",
    "travel": "travel (m)",
    "recovery_time": "back in budget (s)",
    "recovered": "runs back",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser)
    parser.add_argument(
        "--seeds", type=int, default=3, metavar="N", help="Runs per setting, from --seed on. Default: 3."
    )
    parser.add_argument(
        "--equal-effort",
        action="store_true",
        help="Skip the rivals' runs at half and twice the planner's effort.",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="A new folder for the picture and the table. Default: under ./runs.",
    )
    add_json_flag(parser)
    parser.epilog = (
        "The rivals are static sensors, following the mean, the same with looks on demand, "
        "greedy mutual information and D-optimal Fisher "
        "information. Each gets the effort that the planner used, and its best look-ahead."
    )


def run(arguments: argparse.Namespace) -> int:
    from ..experiments.comparison import OTHER_EFFORTS, RIVALS, compare, trial_count
    from ..simulation import simulate, simulated_settings
    from .comparison_figure import comparison_figure

    if arguments.seeds < 1:
        raise InputError(f"--seeds must be at least 1, not {arguments.seeds}")
    check_unused(arguments.out)
    given = given_settings(arguments)
    settings = simulated_settings(given)
    simulate(settings)  # Refuses bad settings before any worker starts.
    seeds = range(settings.seed, settings.seed + arguments.seeds)
    efforts = () if arguments.equal_effort else OTHER_EFFORTS
    with process_map() as spread, progress(trial_count(len(seeds), RIVALS, efforts), "compare", "run") as bar:

        def counted(work: Callable[[Any], Any], trials: Sequence[Any]) -> Iterator[Any]:
            for outcome in spread(work, trials):
                bar.update()
                yield outcome

        results = list(compare(given, seeds, RIVALS, efforts, counted))

    name = settings.simulation.track or settings.simulation.scenario
    folder = output_folder(arguments.out, Path(name), "comparison")
    rows = [asdict(result) for result in results]
    with (folder / "comparison.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    picture = folder / "comparison.png"
    comparison_figure(results, settings.budget, f"{Path(name).name}, {len(seeds)} seeds").savefig(picture)
    if arguments.json:
        print_json({"budget": settings.budget, "seeds": list(seeds), "policies": rows, "picture": picture})
        return 0
    keys = list(_COLUMNS)[: -2 if math.isnan(results[0].recovery_time) else None]
    print_table(([row[key] for key in keys] for row in rows), [_COLUMNS[key] for key in keys])
    print(f"\nbudget {settings.budget:g} m, {len(seeds)} seeds\npicture: {picture}")
    return 0
