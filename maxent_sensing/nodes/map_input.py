"""The map for a node: from `world.map`, or else from a topic, on which SLAM may go on changing it."""

from __future__ import annotations

from threading import Thread
from typing import Any

from ..errors import InputError
from ..maps.floor import Floor, floor_of
from ..maps.occupancy import OccupancyMap
from ..messages.channels import CHANNELS
from .base import SystemNode
from .diagnostics import Report
from .standard import Input

_CHANNEL = CHANNELS[OccupancyMap]


class MapInput:
    """A large map takes seconds to prepare, so a thread does that while the node goes on with the last."""

    def __init__(self, node: SystemNode) -> None:
        self._node = node
        self._floor = floor_of(node.settings)
        self._latest: OccupancyMap | None = None
        self._prepared: OccupancyMap | None = None
        self._worker: Thread | None = None
        self._problem = ""
        self._input: Input | None = None
        if self._floor is None and (topic := node.settings.world.map_topic):
            name = topic if topic.startswith("/") else node.system_topic(topic)
            self._input = Input(node, name, self._take, (_CHANNEL.type_name,))

    @property
    def floor(self) -> Floor | None:
        """Of the newest map that is ready."""
        self._start()
        return self._floor

    @property
    def is_awaited(self) -> bool:
        """Whether the first map has come, and is not ready yet."""
        return self._floor is None and bool(self._worker and self._worker.is_alive())

    def _take(self, message: Any) -> None:
        try:
            self._node.check_frame(message)
            grid = _CHANNEL.to_record(message)
        except InputError as error:
            self._problem = str(error)
            raise
        if not (self._latest and grid.is_same(self._latest)):
            self._latest = grid
        self._start()

    def _start(self) -> None:
        if self._latest is not self._prepared and not (self._worker and self._worker.is_alive()):
            self._prepared = self._latest
            self._worker = Thread(target=self._prepare, args=(self._latest,), daemon=True)
            self._worker.start()

    def _prepare(self, grid: OccupancyMap) -> None:
        try:
            self._floor, self._problem = Floor(grid, self._node.settings.clearance), ""
        except InputError as error:
            self._problem = str(error)

    def diagnose(self, report: Report) -> None:
        if floor := self._floor:
            height, width = floor.grid.cells.shape
            report.figures["map"] = f"{width} x {height} cells of {floor.grid.resolution:g} m"
        if self._input:
            self._input.diagnose(report)
            if self._problem:
                report.warn(
                    f"The map on {self._input.topic} is not used: {self._problem}",
                    "correct it, or set world.map",
                )
