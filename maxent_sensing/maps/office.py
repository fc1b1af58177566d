"""The floor plan of the scenarios: a ring of corridors round two meeting rooms, with offices and a lobby."""

from __future__ import annotations

from functools import cache

import numpy as np

from .occupancy import FREE, OCCUPIED, OccupancyMap

# All in metres. A box is x_min, y_min, x_max, y_max.
_SIZE, _CELL = (28.2, 19.2), 0.1
_CORRIDORS = (
    (7.2, 4.4, 23.6, 6.6),
    (7.2, 12.6, 23.6, 14.8),
    (21.4, 4.4, 23.6, 14.8),
    (13.2, 4.4, 15.4, 14.8),
)
_LOBBY = (0.2, 4.4, 7.4, 14.8)
_OFFICE_WIDTH, _OFFICES, _DOOR = 5.6, 5, 1.3
_ROOMS = ((7.6, 6.8, 13.0, 12.4), (15.6, 6.8, 21.2, 12.4), (23.8, 4.4, 28.0, 14.8))
_DOORS = (
    (9.6, 6.6, 10.9, 6.8),
    (13.0, 10.4, 13.2, 11.7),
    (17.8, 12.4, 19.1, 12.6),
    (15.4, 7.4, 15.6, 8.7),
    (23.6, 5.0, 23.8, 6.3),
    (23.6, 12.9, 23.8, 14.2),
)
_FURNITURE = ((3.4, 7.2, 4.0, 7.8), (3.4, 11.4, 4.0, 12.0), (9.2, 9.2, 11.2, 10.2), (25.6, 8.4, 26.4, 10.8))
# The cameras of the `building` scenario: x, y and the yaw in degrees. Two offices have none.
CAMERAS = {
    "lobby": (0.4, 4.6, 45),
    "hall": (27.8, 14.6, -135),
    "south": (23.4, 4.6, 135),
    "north": (7.4, 14.6, -45),
    "middle": (13.4, 6.8, 80),
    "east": (23.4, 14.6, -100),
    "meeting1": (7.8, 12.2, -45),
    "meeting2": (21.0, 7.0, 135),
    **{f"office{1 + index}": (0.4 + _OFFICE_WIDTH * index, 0.4, 45) for index in range(4)},
    **{f"office{5 + index}": (6.0 + _OFFICE_WIDTH * index, 18.8, -45) for index in range(4)},
}


@cache
def office_map() -> OccupancyMap:
    cells = np.full([round(size / _CELL) for size in _SIZE[::-1]], OCCUPIED, dtype=np.int8)

    def paint(box: tuple[float, ...], value: int) -> None:
        left, bottom, right, top = (round(edge / _CELL) for edge in box)
        cells[bottom:top, left:right] = value

    for box in (*_CORRIDORS, _LOBBY, *_ROOMS, *_DOORS):
        paint(box, FREE)
    for left in 0.2 + _OFFICE_WIDTH * np.arange(_OFFICES):
        for bottom, top, wall in ((0.2, 4.2, 4.2), (15.0, 19.0, 14.8)):
            paint((left, bottom, left + _OFFICE_WIDTH - 0.2, top), FREE)
            paint((left + 2.2, wall, left + 2.2 + _DOOR, wall + 0.2), FREE)
    for box in _FURNITURE:
        paint(box, OCCUPIED)
    return OccupancyMap(cells, _CELL)
