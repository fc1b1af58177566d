"""Reconfigurable sensing under an accuracy budget. Importing this package imports no ROS."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# The generated `msg` package lies in the installation, also when these sources are used from a clone.
__path__ = extend_path(__path__, __name__)

# Names load on first use, so that the command line answers without waiting for numpy and scipy.
_HOMES = {
    "Cloud": "cloud",
    "InputError": "errors",
    "Budget": "synthesis",
    "FDivergence": "synthesis",
    "MMD": "synthesis",
    "Moments": "synthesis",
    "SlicedWasserstein": "synthesis",
    "Wasserstein": "synthesis",
    "WeightedSum": "synthesis",
    "synthesize": "synthesis",
    "fit_sensors": "fitting",
    "Loop": "loop",
    "OccupancyMap": "maps.occupancy",
    "Scan": "scans",
    "Camera": "vision.camera",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from .cloud import Cloud as Cloud
    from .errors import InputError as InputError
    from .fitting import fit_sensors as fit_sensors
    from .loop import Loop as Loop
    from .maps.occupancy import OccupancyMap as OccupancyMap
    from .scans import Scan as Scan
    from .synthesis import MMD as MMD
    from .synthesis import Budget as Budget
    from .synthesis import FDivergence as FDivergence
    from .synthesis import Moments as Moments
    from .synthesis import SlicedWasserstein as SlicedWasserstein
    from .synthesis import Wasserstein as Wasserstein
    from .synthesis import WeightedSum as WeightedSum
    from .synthesis import synthesize as synthesize
    from .vision.camera import Camera as Camera


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
