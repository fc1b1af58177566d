"""The plan of a hall and two rooms, in metres: its walls, its robots' places, and how its people walk.

The SDF and the map both come from here. Points in the plane are complex.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..maps.occupancy import OCCUPIED, OccupancyMap

# The least x and y, and the greatest.
WALLS = np.array(
    [
        *((-7.2, -4.7, 7.2, -4.5), (-7.2, 4.5, 7.2, 4.7), (-7.2, -4.5, -7.0, 4.5), (7.0, -4.5, 7.2, 4.5)),
        *(
            (-0.1, -4.5, 0.1, -3.3),
            (-0.1, -1.7, 0.1, 1.7),
            (-0.1, 3.3, 0.1, 4.5),
        ),  # With a door to each room.
        *((0.1, -0.1, 3.7, 0.1), (5.3, -0.1, 7.0, 0.1)),  # With a door between the rooms.
        (-4.3, -0.3, -3.7, 0.3),  # A pillar.
    ]
)
# By name: the place and the yaw. The first robot faces the first walker.
ROBOTS = {"robot1": (-6 - 2.7j, 0.1), "robot2": (2 + 0.8j, 1.6)}
CAMERA = (0.1, 0.0, 0.6)  # On the base.
# By name: the colour, the speed in m/s, and the corners of a round.
WALKERS = {
    "walker1": ("0.9 0 0", 0.6, (-3 - 2.5j, 4.5 - 2.5j, 4.5 + 2.5j, -2 + 2.5j, -2 - 0.5j, -3 - 1.2j)),
    "walker2": ("0 0.7 0", 0.8, (-6 + 3.5j, -1.2 + 3.7j, -1 - 0.5j, -3 + 1.2j, -6 + 0.5j)),
    "walker3": ("0 0.1 0.9", 0.5, (6.2 - 0.9j, 1.2 - 1j, 1.5 - 3.8j, 6.2 - 3.8j)),
}
# People stand for the first seconds. Then they keep these metres from walls and from others' centres, and turn to the
# next corner when they are this near to one.
STANDING, _FROM_WALLS, _FROM_OTHERS, _NEAR = 3.0, 0.35, 0.7, 0.75
_RESOLUTION = 0.05


def to_walls(points: complex | NDArray[np.complex128]) -> NDArray[np.complex128]:
    """(..., walls): the way from each point to each wall."""
    places = np.asarray(points)[..., None]
    x, y = places.real.clip(WALLS[:, 0], WALLS[:, 2]), places.imag.clip(WALLS[:, 1], WALLS[:, 3])
    return np.asarray(x + 1j * y - places)


def occupancy() -> OccupancyMap:
    low, high = WALLS[:, :2].min(axis=0), WALLS[:, 2:].max(axis=0)
    x, y = (
        np.arange(start + _RESOLUTION / 2, end, _RESOLUTION) for start, end in zip(low, high, strict=True)
    )
    is_wall = (to_walls(x + 1j * y[:, None]) == 0).any(axis=-1)
    return OccupancyMap((OCCUPIED * is_wall).astype(np.int8), _RESOLUTION, (low[0], low[1], 0.0))


class Walker:
    """Goes round and round, and steps past whoever is in the way."""

    def __init__(self, name: str) -> None:
        _, self._speed, self._corners = WALKERS[name]
        self._next, self._side = 1, -1

    def velocity(self, place: complex, others: Iterable[complex]) -> complex:
        if abs(self._corners[self._next] - place) < _NEAR:
            self._next = (self._next + 1) % len(self._corners)
        near = [each - place for each in others if abs(each - place) < _FROM_OTHERS]
        near += [each for each in to_walls(place).tolist() if abs(each) < _FROM_WALLS]
        ahead = self._corners[self._next] - place
        # The least turn to its side with which it closes in on nothing that is near. A dead end changes the side.
        for degrees in range(0, 136, 15):
            step = ahead / abs(ahead) * np.exp(1j * self._side * np.radians(degrees))
            if all((step * each.conjugate()).real < 1e-9 for each in near):
                return complex(self._speed * step)
        self._side = -self._side
        return 0j
