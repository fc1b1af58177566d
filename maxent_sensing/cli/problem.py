"""What `solve` and `design` share: the flags that state a problem, and how sensors are shown."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..settings import Settings
from .folders import check_new_file, check_unused
from .options import add_flags, note
from .output import add_json_flag

if TYPE_CHECKING:
    from ..cloud import Cloud
    from ..fitting import SensorMixture
    from ..synthesis import Budget

_DEFAULT_BUDGET = 0.5
# Lets "--region -5,-5,5,5" through, which argparse would take for an unknown flag.
_NEGATIVE = re.compile(r"-(\d|\.\d|inf)")


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number, at least {least}, not {text!r}")
        return int(text)

    return parse


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be numbers with commas between them, not {text!r}") from None


def _limit(text: str) -> float:
    numbers = _numbers(text)
    if len(numbers) != 1 or not 0 < numbers[0] < math.inf:
        raise argparse.ArgumentTypeError(f"must be one positive number, such as 0.5, not {text!r}")
    return numbers[0]


def add_problem_flags(parser: argparse.ArgumentParser, default_target: str) -> None:
    parser._negative_number_matcher = _NEGATIVE
    parser.add_argument(
        "--target",
        help="The desired posterior: a particle file; a point such as 1.5,-2; `point`, at the prior's mean; "
        f"`hypotheses`, a point per mode; or `gaussian:STD` round the mean. Default: {default_target}.",
    )
    parser.add_argument(
        "--budget",
        type=_limit,
        action="append",
        help=f"The most discrepancy allowed; one for each --metric. Default: {_DEFAULT_BUDGET}.",
    )
    parser.add_argument(
        "--metric",
        action="append",
        help="Such as w1, 'mmd(bandwidth=1)', chi2, moments or 'w1 + 3*mmd'. Default: w2.",
    )
    parser.add_argument(
        "--shape",
        choices=("isotropic", "diagonal", "full"),
        default="isotropic",
        help="Of the bandwidths. Default: isotropic.",
    )
    parser.add_argument(
        "--region",
        type=_numbers,
        metavar="BOX",
        help="Where sensors may stand, as x_min,y_min,x_max,y_max in 2-D. Default: round the particles.",
    )
    parser.add_argument(
        "--bandwidth-limits", type=_numbers, metavar="LEAST,MOST", help="The precision that the hardware has."
    )
    parser.add_argument("--seed", type=whole_number(0), default=0, metavar="N", help="Seed of the restarts.")
    add_flags(parser, ["columns", "units"])
    add_json_flag(parser)


def given_budgets(arguments: argparse.Namespace) -> list[Budget]:
    from ..synthesis import Budget, parse_metric

    metrics, limits = arguments.metric or ["w2"], arguments.budget or [_DEFAULT_BUDGET]
    if len(metrics) != len(limits):
        raise InputError(f"each --metric needs its --budget, but there are {len(metrics)} and {len(limits)}")
    return [Budget(parse_metric(metric), limit) for metric, limit in zip(metrics, limits, strict=True)]


def particles_in(path: str | Path, arguments: argparse.Namespace | None = None) -> Cloud:
    """Reads a particle file, by --columns and --units if there are `arguments`, and prints its notes."""
    from ..recording.tables.particles import noted_particles
    from ..recording.tables.reading import Reading

    given = {key: getattr(arguments, key, None) for key in ("table.columns", "table.units")}
    cloud, notes = noted_particles(path, Reading.of(Settings().updated(given)))
    note(*notes)
    return cloud


def given_target(text: str, most_hypotheses: int) -> Callable[[Cloud], Cloud]:
    """What --target makes of a prior."""
    from ..cloud import Cloud
    from ..synthesis import targets

    kind, _, std = text.lower().partition(":")
    try:
        if kind == "point":
            return targets.point_target
        if kind == "hypotheses":
            return partial(targets.hypotheses_target, most=most_hypotheses)
        if kind == "gaussian":
            variance = _limit(std) ** 2
            return lambda prior: targets.gaussian_target(prior.mean, variance)
    except argparse.ArgumentTypeError as error:
        raise InputError(f"the STD in --target gaussian:STD {error}") from None
    is_point = re.fullmatch(r"([-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?([, ]+|$))+", kind)
    fixed = Cloud([_numbers(text)]) if is_point and not Path(text).exists() else particles_in(text)
    return lambda prior: fixed


def fit_options(arguments: argparse.Namespace, dimension: int) -> dict[str, Any]:
    """The keywords that `fit_sensors` and `design_layout` share."""
    import numpy as np

    options = {"shape": arguments.shape, "rng": np.random.default_rng(arguments.seed)}
    if (box := arguments.region) is not None:
        if len(box) != 2 * dimension:
            raise InputError(f"--region needs {2 * dimension} numbers in {dimension}-D: minima, then maxima")
        options["region"] = box[:dimension], box[dimension:]
    return options | {"bandwidth_limits": arguments.bandwidth_limits}


def single_file(out: Path | None, endings: tuple[str, ...]) -> Path | None:
    """--out, if by its ending it names a file and not a folder. Refuses a used one before the work starts."""
    if out is None or out.suffix.lower() not in endings:
        check_unused(out)
        return None
    check_new_file(out)
    return out


def sensor_records(sensors: SensorMixture) -> list[dict[str, Any]]:
    columns = zip(sensors.positions, sensors.bandwidths, sensors.mixing_weights, strict=True)
    return [dict(zip(("position", "bandwidth", "mixing_weight"), row, strict=True)) for row in columns]


def position_text(position: Any, resolution: float) -> str:
    """Coordinates to a thousandth of `resolution`, however far from the origin they lie."""
    decimals = max(0, 3 - math.floor(math.log10(resolution or 1)))
    return ", ".join(f"{value:.{decimals}f}" for value in position)
