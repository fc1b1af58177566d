"""A motion model of your own: a target that slows down unless it is pushed, such as a drifting boat.

maxent-sensing simulate --set predictor.motion=examples/drag_motion.py:Drag
"""

import numpy as np

from maxent_sensing.models import MotionModel

MEMORY = 8.0  # Seconds in which the speed falls to 1/e.


class Drag(MotionModel):
    """The state is the default one: the position, then the velocity."""

    def move(self, states: np.ndarray, seconds: float) -> np.ndarray:
        positions, velocities = np.hsplit(states, 2)
        kept = np.exp(-seconds / MEMORY)
        return np.hstack([positions + MEMORY * (1 - kept) * velocities, kept * velocities])

    def noise(self, seconds: float) -> np.ndarray:
        """Only its shape matters, since the filter learns its size."""
        one_axis = [[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]]
        return np.kron(one_axis, np.eye(self.dimensions))
