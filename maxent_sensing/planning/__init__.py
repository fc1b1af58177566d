"""Layer 2: sensors whose likelihood realises the ideal one."""

from .fit import SensorFit, fit_sensors
from .mixture import SensorMixture

__all__ = ["SensorFit", "SensorMixture", "fit_sensors"]
