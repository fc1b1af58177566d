"""How targets move and what sensors report. The filter, the planner and the simulator share these."""

from ..maps.boxes import visible
from .detection import detection_probability, look_std
from .motion import MotionModel
from .registry import SensorModels, motion_model
from .sensors import SensorModel

__all__ = [
    "MotionModel",
    "SensorModel",
    "SensorModels",
    "detection_probability",
    "look_std",
    "motion_model",
    "visible",
]
