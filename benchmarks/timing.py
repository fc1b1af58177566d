"""What the benchmarks share: a stopwatch, tables and a line on the hardware."""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).parents[1]
Result = TypeVar("Result")


@contextmanager
def checked_out(commit: str) -> Iterator[str]:
    """A folder with the package of that commit. Python imports it when it is started there."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", commit, "maxent_sensing", "msg", "package.xml"], cwd=ROOT
        )
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield folder


def cpu_seconds(processes: Iterable[int]) -> float:
    """User and system time of the processes with these ids. NaN where there is no /proc."""
    if sys.platform != "linux":
        return float("nan")
    fields = [Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split() for each in processes]
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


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
