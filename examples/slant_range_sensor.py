"""A sensor model of your own: a radio on a mast, which measures the slant range to a tag on the ground.

maxent-sensing simulate --set hardware.model=examples/slant_range_sensor.py:SlantRange
"""

import numpy as np

from maxent_sensing.models import SensorModel
from maxent_sensing.records import Pose

MAST = 2.0  # Metres.


class SlantRange(SensorModel):
    def measure(self, positions: np.ndarray, pose: Pose) -> np.ndarray:
        """One row of values for each row of positions. The filter and the planner take the derivatives."""
        offsets = positions - pose.position[: positions.shape[1]]
        return np.sqrt((offsets**2).sum(axis=1, keepdims=True) + MAST**2)
