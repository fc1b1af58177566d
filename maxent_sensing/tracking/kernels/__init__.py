"""The tracker's inner loops, in Cython's pure Python mode. The same files run compiled or as they are.

Kernels take arrays and numbers, and know nothing of settings or records. They check nothing: the caller has made sure
of shapes and finiteness. layout.py names the columns of the arrays.
"""

import importlib
import sys

# Uncompiled, Cython resolves a cimport only for its own modules.
for _name in ("layout", "gaussians"):
    sys.modules[f"cython.cimports.{__name__}.{_name}"] = importlib.import_module(f"{__name__}.{_name}")
