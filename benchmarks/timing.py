"""What the benchmarks share: a stopwatch, tables and a line on the hardware."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")


def timed(call: Callable[[], Result], repeats: int = 5, warm_up: bool = True) -> tuple[float, Result]:
    """The median wall-clock seconds of `call`, and its last result. The warm-up pays for lazy imports."""
    if warm_up:
        call()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def verdict(met: bool) -> str:
    return "met" if met else "**not met**"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table under a heading. Each row is printed as soon as `rows` yields it."""
    print(f"### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def hardware() -> str:
    """The processor, threads and library versions, in one line."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "POT"))
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, "
        f"BLAS threads: {os.environ.get('OMP_NUM_THREADS', 'all')}; "
        f"Python {platform.python_version()}, {libraries}"
    )
