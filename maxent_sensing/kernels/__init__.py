"""The inner loops of the tracker, the maps and the planner, in Cython's pure Python mode.

The same files run compiled or as they are. Kernels take arrays and numbers, and know nothing of settings or records.
They check nothing: the caller has made sure of shapes and finiteness. layout.py names the columns of the arrays.
"""

import importlib
import sys

# Uncompiled, Cython resolves a cimport only for its own modules. Each of these needs only those before it.
for _name in ("layout", "gaussians", "walls", "roadmap", "team", "routes", "coverage", "forecast"):
    sys.modules[f"cython.cimports.{__name__}.{_name}"] = importlib.import_module(f"{__name__}.{_name}")
