"""Users' own models, kernels and features, named by import path."""

import importlib
import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError


@cache
def load_object(path: str) -> Any:
    """The object that `package.module:name` or `folder/file.py:name` names."""
    home, separator, name = path.rpartition(":")
    if not separator:
        home, _, name = path.rpartition(".")
    if not home or not name:
        raise InputError(f"{path!r} is not an import path; write package.module:Name or file.py:Name")
    try:
        return getattr(
            _load_file(Path(home)) if home.endswith(".py") else importlib.import_module(home), name
        )
    except Exception as error:  # A user's module can fail in any way while it loads.
        raise InputError(f"cannot load {path}: {type(error).__name__}: {error}") from error


def _load_file(file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"_maxent_sensing_plugin_{file.stem}", file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
