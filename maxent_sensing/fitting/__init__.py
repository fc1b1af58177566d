"""Layer 2 as a library: sensors whose likelihood realises the ideal one."""

from ..fitting.distillation import (
    ExponentialFamily,
    distill_exponential,
    distill_mixture,
    load_likelihood,
    save_likelihood,
)
from ..fitting.fit import SensorFit, fewest_sensors, fit_sensors
from ..fitting.mixture import SensorMixture
from ..fitting.static_design import StaticDesign, design_layout

__all__ = [
    "ExponentialFamily",
    "SensorFit",
    "SensorMixture",
    "StaticDesign",
    "design_layout",
    "distill_exponential",
    "distill_mixture",
    "fewest_sensors",
    "fit_sensors",
    "load_likelihood",
    "save_likelihood",
]
