"""Keeps the import paths of earlier releases working."""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOT = __name__.rpartition(".")[0] + "."

# The old package, the new one, and the modules that went from one to the other.
_MOVES = (
    ("", "system.", "launching processes"),
    ("", "cli.", "live"),
    ("estimation.", "tracking.", "predictor"),
    ("planning.", "experiments.", "paper"),
    ("planning.", "fitting.", "distillation fit least_squares limits mixture refine samples seeding shapes"),
    ("planning.", "fitting.", "static_design"),
    ("recording.", "messages.", "definitions"),
    ("recording.", "recording.analysis.", "causes forecast intervals logs replay scene scores stretches"),
    ("recording.", "recording.analysis.", "timeline verdict"),
    ("recording.", "recording.bags.", "clouds runs storage writer"),
    ("recording.", "recording.report.", "rendering"),
    ("recording.", "recording.tables.", "particles tracks"),
    ("simulation.", "experiments.", "comparison"),
    ("synthesis.", "synthesis.metrics.", "divergence mmd moments sliced text wasserstein weighted_sum"),
    ("synthesis.", "synthesis.solvers.", "dual general points separable terms tilt transport"),
)
_HOMES = {old + name: new + name for old, new, names in _MOVES for name in names.split()} | {
    "recording.bag_files": "recording.bags.files",
    "recording.messages": "messages.channels",
    "simulation.loop": "simulation.run",
    "tracking.identity": "tracking.hypotheses",
}
# Packages that have the name of an earlier module, and the module that now holds its names.
_HEIRS = {
    "estimation": "tracking",
    "recording.analysis": "recording.analysis.analyses",
    "recording.bags": "recording.bags.reader",
    "recording.report": "recording.report.files",
    "recording.tables": "recording.tables.table",
    "system": "system.description",
}


class Finder:
    """An import hook under which an old path gives the very module that the new one does."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith(_ROOT):
            for old, new in _HOMES.items():
                if f"{name}.".startswith(f"{_ROOT}{old}."):
                    return ModuleSpec(name, self, loader_state=name.replace(old, new, 1))  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def released_names(package: str) -> Callable[[str], Any]:
    """A `__getattr__` for one of `_HEIRS`. It loads nothing until it is asked."""

    def find(name: str) -> Any:
        heir = import_module(_ROOT + _HEIRS[package.removeprefix(_ROOT)])
        if name == "__all__":
            return getattr(heir, name, [each for each in vars(heir) if not each.startswith("_")])
        if not name.startswith("__") and hasattr(heir, name):
            return getattr(heir, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
