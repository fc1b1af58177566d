"""Tracks whose axes are not ROS's. They are turned where their format says so, and otherwise a note names the doubt."""

from __future__ import annotations

import numpy as np

from ...cloud import Array
from ...geometry.axes import AXES, DEEP

_NED = AXES["ned"].world.rotation.round()
# By what declares them: the rotation to ROS's axes, and the note on that.
TURNS = {
    "Motive": (AXES["y_up"].world.rotation.round(), "Motive exports Y up, so its X, -Z and Y"),
    "PX4": (_NED, "PX4 gives north, east and down, so its y, x and -z"),
    "frame": (_NED, "The frame's name says north, east and down, so its y, x and -z"),
    "down": (np.diag([1.0, 1.0, -1.0]), "East, north and minus down"),
}
# An axis is flat if a track spans less than this share of the others on it.
_FLAT = 0.1


def with_ros_axes(positions: Array, declared: str, notes: list[str]) -> Array:
    """`positions` (K, D), whose axes are `declared` by a key of `TURNS` or not at all. It adds to the `notes`."""
    size, known = positions.shape[1], positions[np.isfinite(positions).all(axis=1)]
    if declared:
        rotation, said = TURNS[declared]
        notes.append(f"{said} were taken for x, y and z; --columns overrides that.")
        return positions[:, np.abs(rotation[:size]).argmax(axis=1)] * rotation[:size].sum(axis=1)
    if size == 3 and len(known) > 1:
        x, y, z = np.ptp(known, axis=0)
        if y < _FLAT * min(x, z):
            notes.append(
                "Careful: y hardly changes while x and z do. If y is up, give --columns x=z,y=x,z=y."
            )
        elif np.median(known[:, 2]) < -DEEP and known[:, 2].max() < DEEP:
            notes.append(
                "Careful: z is mostly negative. If the axes are north, east and down, give --columns x=y,y=x,z=-z."
            )
    return positions
