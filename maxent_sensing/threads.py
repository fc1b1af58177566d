"""How the package uses cores: one thread per process, and processes where work splits."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


def use_one_thread() -> None:
    """Call before numpy is first imported. A limit that the user has set stays.

    The arrays here are too small to gain from BLAS threads, and the idle threads of several nodes
    spin on the cores that the others need.
    """
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, os.environ["OMP_NUM_THREADS"])


@contextmanager
def process_map(workers: int | None = None) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` that runs on `workers` processes: by default one per core, and for one, in this process."""
    if workers == 1:
        yield map
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # Workers ignore Ctrl-C and are ended from here, so that they print no tracebacks.
    pool = ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
