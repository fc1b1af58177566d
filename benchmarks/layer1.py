"""Layer 1 beside the paper's algorithm and CVXPY, and how it grows. Run as `python -m benchmarks.layer1`."""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from maxent_sensing import Cloud
from maxent_sensing.synthesis import Budget, Synthesis, Wasserstein, parse_metric, synthesize

from . import textbook
from .timing import duration, hardware, print_table, timed, verdict

Rows = Iterator[tuple[Any, ...]]

W2 = Budget(Wasserstein(2), 0.5)
# Each metric, the particles that CVXPY starts at, and whether the target has the prior's points.
AGAINST_CVXPY = [
    ("w2", 250, False),
    ("w1", 250, False),
    ("sliced(p=2, slices=16)", 32, False),  # With the default 64 slices, CVXPY fails at every size.
    ("mmd(bandwidth=1)", 500, False),
    ("moments(features=mean, norm=2)", 12_500, False),
    ("moments(features=mean+second, norm=inf)", 12_500, False),
    ("kl", 12_500, True),
    ("reverse_kl", 12_500, True),
    ("chi2", 12_500, True),
    ("js", 6_250, True),
    ("w1 + 3*mmd(bandwidth=1)", 50, False),
]


def planar(count: int, target_count: int, seed: int = 0) -> tuple[Cloud, Cloud]:
    """Three modes in the plane, and a target with two."""
    rng = np.random.default_rng(seed)

    def mixture(size: int, masses: list[float], centres: list[list[float]], width: float) -> Cloud:
        return Cloud(rng.choice(centres, size, p=masses) + width * rng.standard_normal((size, 2)))

    prior = mixture(count, [0.5, 0.3, 0.2], [[0, 0], [-4, 1], [4, -1]], 1.2)
    return prior, mixture(target_count, [0.6, 0.4], [[-1, 0], [3, -1]], 0.5)


def drifting(prior: Cloud, target: Cloud, steps: int) -> Iterator[tuple[Cloud, Cloud]]:
    """Each step, both clouds move on, a little differently, and every particle diffuses."""
    rng = np.random.default_rng(1)
    for _ in range(steps):
        prior = Cloud(prior.points + rng.normal([0.1, 0.05], 0.05, prior.points.shape))
        target = Cloud(target.points + rng.normal([0.08, 0.06], 0.01, target.points.shape))
        yield prior, target


def against_textbook() -> Rows:
    def rival(prior: Cloud, target: Cloud, repeats: int) -> tuple[float, float]:
        arguments = prior.points, prior.weights, target.points, target.weights, W2.limit
        seconds, weights = timed(lambda: textbook.layer1(*arguments), repeats, warm_up=repeats > 1)
        return seconds, float(weights @ np.log(weights / prior.weights + 1e-300))

    def row(name: str, goal: int, runs: list[tuple[float, float, float, Synthesis]]) -> tuple[Any, ...]:
        theirs, ours = (float(np.mean([run[side] for run in runs])) for side in (0, 2))
        excess = max(result.kl / kl - 1 for _, kl, _, result in runs)
        met = theirs >= goal * ours and excess <= 0.01 and all(run[3].feasible for run in runs)
        speed = f"{theirs / ours:.1f} x"
        return name, duration(ours), duration(theirs), speed, f"{excess:+.2%}", f"{goal} x, +1%", verdict(met)

    for letter, name, goal in (("A", "1-D, one mode", 5), ("B", "1-D, three modes", 5), ("C", "2-D", 10)):
        problems = [tuple(map(Cloud, textbook.scenario(letter, seed))) for seed in range(3)]
        runs = [(*rival(*clouds, 3), *timed(lambda c=clouds: synthesize(*c, W2), 9)) for clouds in problems]
        yield row(f"{name}, cold", goal, runs)
    last, runs = synthesize(*problems[0], W2), []
    for clouds in drifting(*problems[0], steps=6):
        seconds, last = timed(lambda c=clouds, start=last: synthesize(*c, W2, warm_start=start))
        runs.append((*rival(*clouds, 1), seconds, last))
    yield row("2-D, drifting, warm", 30, runs)


def against_cvxpy(allowance: float) -> Rows:
    """The size doubles until CVXPY would overrun its allowance, or has failed at two sizes running.

    At that size each side is timed as the median of three runs after a first, and stops within 1% of the optimum. Only
    Clarabel's own time counts for CVXPY, and not the building of the model.
    """
    sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "support"))
    from synthesis_oracles import least_kl, random_clouds, solver_seconds

    least_kl(*planar(8, 2), [W2])
    for text, count, shared in AGAINST_CVXPY:
        metric, solved, seconds, failures = parse_metric(text), None, 0.0, 0
        while seconds < allowance / 2 and failures < 2:
            target_count = min(count // 4, 1000)
            clouds = random_clouds(np.random.default_rng(1), count, target_count, 2, shared)
            budget = Budget(metric, 0.3 * metric.distance(*clouds))
            began = time.perf_counter()
            optimum = least_kl(*clouds, [budget], time_limit=allowance)
            seconds = time.perf_counter() - began
            failures = 0 if np.isfinite(optimum) else failures + 1
            if not failures and (seconds <= allowance or not solved):
                solved = clouds, budget, optimum
            count *= 2
        if not solved:
            yield f"`{text}`", "CVXPY solved no size", *"-----", "not compared"
            continue
        clouds, budget, optimum = solved
        seconds = float(np.median([solver_seconds(*clouds, [budget], 0.01 * optimum) for _ in range(3)]))
        ours, result = timed(lambda c=clouds, b=budget: synthesize(*c, b), 3)
        excess = result.kl / optimum - 1
        met = result.feasible and seconds >= 50 * ours and excess <= 0.01
        size = " x ".join(f"{len(cloud):,}" for cloud in clouds)
        figures = duration(ours), duration(seconds), f"{seconds / ours:.3g} x", f"{excess:+.2%}"
        yield f"`{text}`", size, *figures, "50 x, +1%", verdict(met)


def growth() -> Rows:
    for text, limit in (("w2", 0.5), ("mmd(bandwidth=1)", 0.05)):
        budget, small, large = Budget(parse_metric(text), limit), planar(2000, 500), planar(20_000, 5000)
        quick, slow = (timed(lambda c=clouds, b=budget: synthesize(*c, b), 3) for clouds in (small, large))
        ratio, memory = slow[0] / quick[0], _peak_megabytes(text, limit)
        met = ratio <= 20 and memory < 1000 and slow[1].feasible and not slow[1].note
        figures = duration(quick[0]), duration(slow[0]), f"{ratio:.1f} x", f"{memory:.0f} MB"
        yield f"`{text}`", *figures, "20 x, 1 GB", verdict(met)


def _peak_megabytes(text: str, limit: float) -> float:
    """Of a whole new process that solves the large problem once."""
    code = (
        "from benchmarks.layer1 import *;"
        f"synthesize(*planar(20_000, 5000), Budget(parse_metric({text!r}), {limit}));"
        "print(Path('/proc/self/status').read_text().partition('VmHWM:')[2].split()[0])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1])) / 1e3


def real_time() -> Rows:
    rng = np.random.default_rng(0)
    for modes in (1, 2, 4, 16):
        centres = 20 * rng.standard_normal((modes, 2))
        seconds = []
        for count in (2000, 20_000, 200_000):
            prior = Cloud(rng.choice(centres, count) + rng.standard_normal((count, 2)))
            seconds.append(
                timed(lambda p=prior, c=centres: synthesize(p, Cloud(c), W2), 400_000 // count + 1)[0]
            )
        yield modes, *map(duration, seconds)


def main(cvxpy_seconds: float = 5.0) -> None:
    print(f"## Layer 1\n\n{hardware()}\n")
    header = "problem", "ours", "textbook", "speed", "KL against theirs", "target", ""
    print_table("Certified W2 at 2,000 x 500", header, against_textbook())
    header = "metric", "size", "ours", "CVXPY", "speed", "KL against theirs", "target", ""
    title = f"At the largest size that CVXPY with Clarabel solves in {cvxpy_seconds:g} s"
    print_table(title, header, against_cvxpy(cvxpy_seconds))
    header = "metric", "2,000 x 500", "20,000 x 5,000", "growth", "peak memory", "target", ""
    print_table("Large clouds in 2-D", header, growth())
    header = "hypotheses", "2,000 particles", "20,000", "200,000"
    print_table("W2 to one point per hypothesis", header, real_time())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--cvxpy-seconds", type=float, default=5.0, help="60 for the full comparison, which is slow"
    )
    main(parser.parse_args().cvxpy_seconds)
