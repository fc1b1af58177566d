"""Finds a model by its name or its import path."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..plugins import load_object
from ..settings import Hardware, Settings
from .motion import ConstantVelocity, CoordinatedTurn, MotionModel, RandomWalk
from .roads import Roads
from .sensors import Bearing, Position, Range, RangeBearing, SensorModel

MOTION_MODELS = {
    "random_walk": RandomWalk,
    "constant_velocity": ConstantVelocity,
    "coordinated_turn": CoordinatedTurn,
    "roads": Roads,
}
SENSOR_MODELS = {"position": Position, "range": Range, "bearing": Bearing, "range_bearing": RangeBearing}


def _model_class(
    key: str, name: str, built_in: Mapping[str, Any], base: type, methods: tuple[str, ...]
) -> Any:
    if name in built_in:
        return built_in[name]
    if ":" not in name and "." not in name:
        raise InputError(f"{key} must be one of {', '.join(built_in)}, or an import path, not {name!r}")
    found = load_object(name)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{key}: {name} must be a subclass of maxent_sensing.models.{base.__name__}")
    for method in methods:
        if getattr(found, method) is getattr(base, method):
            raise InputError(f"{key}: {name} must define {method}")
    return found


def motion_model(settings: Settings) -> MotionModel:
    name = settings.predictor.motion
    model = _model_class("predictor.motion", name, MOTION_MODELS, MotionModel, ("move", "noise"))(settings)
    size = len(model.labels)
    shapes = np.shape(model.move(np.ones((1, size)), settings.period)), np.shape(model.noise(settings.period))
    if shapes != ((1, size), (size, size)):
        raise InputError(
            f"predictor.motion: with {size} labels, move must give (N, {size}) and noise ({size}, {size})"
        )
    return model


class SensorModels:
    """The built-in sensor models and those that the settings name. A message can make a node load no others."""

    def __init__(self, settings: Settings) -> None:
        named = [settings.for_platform(platform).hardware.model for platform in settings.names]
        self._models: dict[str, SensorModel] = {
            name: _model_class("hardware.model", name, SENSOR_MODELS, SensorModel, ("measure",))()
            for name in {*SENSOR_MODELS, settings.hardware.model, *named}
        }
        self.position = self._models["position"]

    def of(self, hardware: Hardware) -> SensorModel:
        if hardware.model not in self._models:
            raise InputError(
                f"the sensor model {hardware.model!r} is not built in, and no hardware.model names it"
            )
        return self._models[hardware.model]
