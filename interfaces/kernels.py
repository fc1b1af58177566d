"""Compiles the kernels with Cython. Without a compiler they run as they are, more slowly.

    python interfaces/kernels.py FOLDER    # puts the compiled modules in the package under FOLDER

MAXENT_SENSING_CHECKED=1 builds them with bounds checks, for tests.
"""

import os
import runpy
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Distribution, Extension

ROOT = Path(__file__).resolve().parents[1]
KERNELS = Path("maxent_sensing", "kernels")


def can_compile() -> bool:
    headers = Path(sysconfig.get_path("include"), "Python.h")
    return headers.exists() and bool(shutil.which((os.environ.get("CC") or "cc").split()[0]))


def extensions(scratch: Path) -> list[Extension]:
    """Translates a copy of the kernels to C in the folder `scratch`."""
    from Cython.Build import cythonize

    folder = scratch / KERNELS
    shutil.copytree(
        ROOT / KERNELS, folder, ignore=shutil.ignore_patterns("*.so", "__pycache__"), dirs_exist_ok=True
    )
    for package in (folder.parent, folder.parents[1]):
        (package / "__init__.py").touch()
    names = runpy.run_path(str(folder / "layout.py"))
    constants = [
        f'    const Py_ssize_t {name} "{value}"\n' for name, value in names.items() if name.isupper()
    ]
    (folder / "layout.pxd").write_text("cdef extern from *:\n" + "".join(constants))
    is_checked = os.environ.get("MAXENT_SENSING_CHECKED") == "1"
    modules = [
        # Fused multiply-adds would round otherwise than the same files do uncompiled.
        Extension(
            ".".join([*KERNELS.parts, path.stem]),
            [str(path)],
            extra_compile_args=["-O2", "-g0", "-ffp-contract=off", "-fno-math-errno", "-w"],
        )
        for path in sorted(folder.glob("*.py"))
        if path.stem not in ("__init__", "layout")
    ]
    directives = {
        "boundscheck": is_checked,
        "initializedcheck": is_checked,
        "wraparound": False,
        "cdivision": True,
    }
    directives |= {"infer_types": True, "cpow": True, "language_level": 3}
    return cythonize(modules, include_path=[str(scratch)], compiler_directives=directives, quiet=True)


def build(destination: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        distribution = Distribution({"ext_modules": extensions(Path(scratch))})
        command = distribution.get_command_obj("build_ext")
        command.build_lib, command.build_temp, command.parallel = str(destination), scratch, os.cpu_count()
        command.force = True
        distribution.run_command("build_ext")


if __name__ == "__main__" and can_compile():
    build(Path(sys.argv[1]))
