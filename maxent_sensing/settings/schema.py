"""The one schema behind YAML files, ROS parameters and flags."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

from ..errors import InputError
from .camera import CameraSettings
from .loop import (
    DetectorSettings,
    Hardware,
    PlannerSettings,
    PredictorSettings,
    SimulationSettings,
    SynthesisSettings,
    TableSettings,
    TargetSettings,
    TrackerSettings,
    TruthSettings,
    WorldSettings,
)
from .robot import BridgeSettings
from .spec import Spec, setting

PER_PLATFORM = "per_platform"
PER_PLATFORM_SECTIONS = ("hardware", "detector", "bridge", "camera")
_ROOM_TO_PASS = 1.1  # Times a robot's radius.


@dataclass(frozen=True)
class Settings:
    """Every setting. Make changed copies with `updated`, which checks them."""

    budget: float = setting(
        0.5, "How accurately the target must be known: by default RMS metres.", positive=True
    )
    period: float = setting(0.1, "Seconds per interval.", low=0.001, high=3600)
    particles: int = setting(2000, "Size of the cloud.", low=10, high=1_000_000, live=False)
    platforms: int = setting(
        3, "How many platforms to start, named platform1 and so on.", low=1, high=64, live=False
    )
    platform_names: tuple[str, ...] = setting(
        (),
        "Names for the platforms instead, which under ROS are also their namespaces.",
        item=str,
        live=False,
    )
    dimensions: int = setting(2, "Dimensions of a position.", low=2, high=3, live=False)
    frame: str = setting("map", "The world's frame.", live=False)
    use_sim_time: bool = setting(False, "The nodes follow /clock, as a simulator or a bag publishes it.")
    seed: int = setting(0, "Seed of every random choice.", low=0, high=2**53, live=False)
    predictor: PredictorSettings = field(default_factory=PredictorSettings)
    synthesis: SynthesisSettings = field(default_factory=SynthesisSettings)
    planner: PlannerSettings = field(default_factory=PlannerSettings)
    hardware: Hardware = field(default_factory=Hardware)
    world: WorldSettings = field(default_factory=WorldSettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)
    bridge: BridgeSettings = field(default_factory=BridgeSettings)
    # By full key, such as per_platform.rover.hardware.footprint.
    per_platform: Mapping[str, Any] = field(default_factory=dict)
    follow: str = setting(
        "one", "Whom the budget is for: one target, or everyone in view.", choices=("one", "all"), live=False
    )
    tracker: TrackerSettings = field(default_factory=TrackerSettings)
    detector: DetectorSettings = field(default_factory=DetectorSettings)
    targets: TargetSettings = field(default_factory=TargetSettings)
    table: TableSettings = field(default_factory=TableSettings)
    camera: CameraSettings = field(default_factory=CameraSettings)
    truth: TruthSettings = field(default_factory=TruthSettings)

    def updated(self, values: Mapping[str, Any]) -> Settings:
        """A copy with `values`, whose keys are dotted, such as `planner.separation`."""
        changed = self.as_recorded(values)
        flat = changed.flat()
        for key in values:
            spec_of(key).refuse_degrees(key, flat[key])
        return changed

    def as_recorded(self, values: Mapping[str, Any]) -> Settings:
        """Like `updated`, for the values that a run had: an angle that looks like degrees stays as it was."""
        changed = self._with({key: spec_of(key).checked(key, value) for key, value in values.items()})
        if changed.platform_names:
            if values.get("platforms", len(changed.platform_names)) != len(changed.platform_names):
                raise InputError(
                    f"platforms is {changed.platforms}, but platform_names has {len(changed.names)}"
                )
            changed = replace(changed, platforms=len(changed.platform_names))
        _check_together(changed)
        return changed

    def _with(self, values: Mapping[str, Any]) -> Settings:
        changes: dict[str, Any] = {}
        for key, value in values.items():
            section, _, name = key.partition(".")
            current = changes.get(section, getattr(self, section))
            if section == PER_PLATFORM:
                changes[section] = {**current, key: value}
            else:
                changes[section] = replace(current, **{name: value}) if name else value
        return replace(self, **changes)

    def flat(self) -> dict[str, Any]:
        """Every value by its dotted key: the inverse of `updated`."""
        return {key: value for key, _, value in _walk(self)} | dict(self.per_platform)

    @property
    def names(self) -> tuple[str, ...]:
        return self.platform_names or tuple(f"platform{number + 1}" for number in range(self.platforms))

    @property
    def patience(self) -> float:
        """The seconds after which a platform that has not reported counts as gone."""
        return max(self.planner.platform_timeout, 3 * self.period)

    @property
    def clearance(self) -> float:
        """The metres that every platform's centre keeps from walls, which leave the largest a little room."""
        radius = max(self.own(name, "hardware", "radius") for name in self.names)
        return float(max(self.world.clearance, _ROOM_TO_PASS * radius))

    @property
    def usual_footprint(self) -> float:
        """The range of a sensor that states none."""
        return 20 * self.budget

    def terms_of(self, identity: str, kind: str, budget: float = 0.0) -> tuple[float, float]:
        """The budget and the priority of a track with this identity and class. `budget` replaces the general one."""
        targets, budget = self.targets, budget or self.budget
        for name in (identity, kind):
            if name and name in targets.names:
                index = targets.names.index(name)
                return targets.budgets[index] if targets.budgets else budget, targets.priorities[
                    index
                ] if targets.priorities else 1.0
        return budget, 1.0

    def own(self, platform: str, section: str, name: str) -> Any:
        """One of a platform's values, without the work of `for_platform`."""
        key = f"{PER_PLATFORM}.{platform}.{section}.{name}"
        return self.per_platform.get(key, getattr(getattr(self, section), name))

    def for_platform(self, name: str) -> Settings:
        """The settings as one platform sees them: its own values applied, and automatic hardware sized."""
        prefix = f"{PER_PLATFORM}.{name}."
        own = {
            key.removeprefix(prefix): value
            for key, value in self.per_platform.items()
            if key.startswith(prefix)
        }
        settings = self._with(own)
        hardware = settings.hardware
        footprint = hardware.footprint or self.usual_footprint
        hardware = replace(
            hardware,
            footprint=footprint,
            std=hardware.std or self.budget / 10,
            reference_range=hardware.reference_range or footprint / 2,
            speed_limit=hardware.speed_limit if hardware.speed_limit >= 0 else 1.0,
        )
        return replace(settings, hardware=hardware)


def _walk(section: Any, prefix: str = "") -> Iterator[tuple[str, Spec, Any]]:
    for entry in fields(section):
        value = getattr(section, entry.name)
        if is_dataclass(value):
            yield from _walk(value, f"{prefix}{entry.name}.")
        elif "spec" in entry.metadata:
            yield prefix + entry.name, entry.metadata["spec"], value


SCHEMA: dict[str, Spec] = {key: spec for key, spec, _ in _walk(Settings())}


def platform_of(key: str) -> str:
    """The name in a key under `per_platform`. It may hold dots itself."""
    parts = key.split(".")[1:]
    has_section = len(parts) > 2 and parts[-2] in PER_PLATFORM_SECTIONS
    return ".".join(parts[:-2]) if has_section else parts[0]


def spec_of(key: str) -> Spec:
    """The setting that a dotted key names. A misspelt key is refused with the nearest right one."""
    if key in SCHEMA:
        return SCHEMA[key]
    prefix, known = "", list(SCHEMA)
    if key.startswith(f"{PER_PLATFORM}."):
        prefix = f"{PER_PLATFORM}.{platform_of(key)}."
        known = [name for name in known if name.partition(".")[0] in PER_PLATFORM_SECTIONS]
    name = key.removeprefix(prefix)
    if name in known:
        return SCHEMA[name]
    misplaced = [other for other in known if other.rpartition(".")[2] == name.rpartition(".")[2].lower()]
    nearest = difflib.get_close_matches(name.lower(), misplaced or known, n=1, cutoff=0)[0]
    raise InputError(f"unknown setting {key}; did you mean {prefix}{nearest}?")


def _check_together(settings: Settings) -> None:
    """The rules that involve several settings, or a list's length."""
    dimensions, world, synthesis = settings.dimensions, settings.world, settings.synthesis
    for key, values, size in (
        ("predictor.initial_position", settings.predictor.initial_position, dimensions),
        ("world.region", world.region, 2 * dimensions),
        ("planner.layout", settings.planner.layout, settings.platforms * dimensions),
    ):
        if values and len(values) != size:
            raise InputError(f"{key} needs {size} numbers in {dimensions}-D, not {len(values)}")
    if len(settings.planner.layout_yaws) not in (0, len(settings.planner.layout) // dimensions):
        raise InputError("planner.layout_yaws needs one angle for each position of planner.layout")
    for key, limits in settings.flat().items():
        if key.endswith("_limits") and limits and (len(limits) != 2 or limits[0] > limits[1]):
            raise InputError(f"{key} needs the least angle and then the greatest, not {list(limits)}")
        if key.endswith(".head_zero") and len(limits) != 2:
            raise InputError(f"{key} needs a yaw and an elevation, not {list(limits)}")
    for key, values in (("world.hidden", world.hidden), ("world.roads", world.roads)):
        if len(values) % 4:
            raise InputError(f"{key} needs four numbers per entry, but has {len(values)}")
    if len(world.fixed_objects) % dimensions:
        raise InputError(
            f"world.fixed_objects needs {dimensions} numbers per entry, but has {len(world.fixed_objects)}"
        )
    boxes = [("world.hidden", world.hidden[start : start + 4]) for start in range(0, len(world.hidden), 4)]
    for key, box in (("world.region", world.region), *boxes):
        if any(low > high for low, high in zip(box, box[len(box) // 2 :], strict=False)):
            raise InputError(f"{key} must list a box's minima before its maxima, not {list(box)}")
    if len(synthesis.extra_metrics) != len(synthesis.extra_budgets):
        raise InputError("synthesis.extra_budgets needs one budget per entry of synthesis.extra_metrics")
    for name in ("budgets", "priorities"):
        if len(getattr(settings.targets, name)) not in (0, len(settings.targets.names)):
            raise InputError(f"targets.{name} needs one entry for each of targets.names")
    is_plain = synthesis.metric.strip().lower() == "w2" and synthesis.target in ("hypotheses", "point")
    if settings.follow == "all" and (
        not is_plain or synthesis.extra_metrics or synthesis.components or synthesis.adapt
    ):
        raise InputError(
            "with follow: all, a budget is the RMS error of a position; leave synthesis.* at their defaults"
        )
    if 0 < synthesis.max_budget < synthesis.min_budget:
        raise InputError("synthesis.min_budget must not exceed synthesis.max_budget")
    for name in settings.platform_names:
        if not (name.strip() and name.isprintable()):
            raise InputError(f"platform_names: {name!r} is no name")
        if settings.platform_names.count(name) > 1:
            raise InputError(f"platform_names lists {name} twice")
    for key in settings.per_platform:
        if platform_of(key) not in settings.names:
            raise InputError(f"{key} names no platform; there are {', '.join(settings.names)}")
    for name in {"", *map(platform_of, settings.per_platform)}:
        size, classes, heights = (
            settings.own(name, "camera", each) for each in ("image_size", "classes", "heights")
        )
        if len(size) not in (0, 2):
            raise InputError(f"camera.image_size needs a width and a height, not {list(size)}")
        if len(classes) != len(heights):
            raise InputError("camera.heights needs one entry for each of camera.classes")
