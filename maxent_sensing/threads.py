"""Keeps the numerical libraries to one thread per process."""

import os


def use_one_thread() -> None:
    """Call before numpy is first imported. A limit that the user has set stays.

    The arrays here are too small to gain from BLAS threads, and the idle threads of several nodes
    spin on the cores that the others need.
    """
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, os.environ["OMP_NUM_THREADS"])
