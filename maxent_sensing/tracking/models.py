"""What the tracker assumes of the world, which every one of its steps is given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..maps.floor import Floor
from ..models import MotionModel, SensorModels
from ..records import velocity_slice
from ..settings import Settings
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
    def velocity(self) -> slice:
        """Where a state holds its velocity."""
        return velocity_slice(self.motion.labels, self.settings.dimensions)

    def stated(self, platform: str) -> DetectorSettings:
        """What the settings say of a platform's detector."""
        return self._stated.get(platform, self.settings.detector)

    @cached_property
    def _stated(self) -> dict[str, DetectorSettings]:
        return {name: self.settings.for_platform(name).detector for name in self.settings.names}
