"""What the tracker assumes of the world, which every one of its steps is given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cloud import Array
from ..kernels.layout import MEAN
from ..kernels.visibility import Sensor
from ..maps.floor import Floor
from ..models import MotionModel, SensorModels
from ..models.view import sensor_at
from ..records import Pose, velocity_slice
from ..settings import Hardware, Settings
from ..settings.loop import DetectorSettings
from .parameters import Tuning


@dataclass(frozen=True, eq=False)
class Models:
    """It is replaced when the settings or the map change."""

    settings: Settings
    tuning: Tuning
    motion: MotionModel
    sensors: SensorModels
    floor: Floor | None

    @cached_property
    def d(self) -> int:
        """The number of a state's components."""
        return len(self.motion.labels)

    @cached_property
    def velocity(self) -> slice:
        """Where a state holds its velocity."""
        return velocity_slice(self.motion.labels, self.settings.dimensions)

    def means(self, rows: Array) -> Array:
        """(..., d): a view of those of components or groups."""
        return rows[..., MEAN : MEAN + self.d]

    def covariances(self, rows: Array) -> Array:
        """(..., d, d): the same."""
        return rows[..., MEAN + self.d :].reshape(*rows.shape[:-1], self.d, self.d)

    def stated(self, platform: str) -> DetectorSettings:
        """What the settings say of a platform's detector."""
        return self._stated.get(platform, self.settings.detector)

    @cached_property
    def _stated(self) -> dict[str, DetectorSettings]:
        return {name: self.settings.for_platform(name).detector for name in self.settings.names}

    @cached_property
    def reach(self) -> float:
        """The range in metres of the configured sensors, until one has looked."""
        return self.settings.for_platform("").hardware.footprint

    @cached_property
    def _boxes(self) -> Array:
        return np.array(self.settings.world.hidden, dtype=np.float64)

    def sensor(self, pose: Pose, hardware: Hardware, reach: float, has_walls: bool = True) -> Sensor:
        """What a sensor that sees `reach` metres has in view."""
        sight = self.floor.sight(pose, reach) if self.floor and has_walls else None
        return sensor_at(pose, hardware, self.settings.dimensions, reach, self._boxes, sight)
