"""What happened in a bag: in a run of ours, or to the particle clouds of another filter."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from ...cloud import Cloud
from ...errors import InputError
from ...maps.occupancy import OccupancyMap
from ...records import Estimate, IdealLikelihood, Outlook, Prior, Status
from ...settings import Settings
from ..bags.clouds import CLOUD_TYPES, stamped_clouds
from ..bags.reader import Bag, Progress, no_progress
from ..bags.runs import Run, find_run
from ..bags.thinning import IdealFigures
from .forecast import Forecaster
from .intervals import Interval, intervals
from .scene import Scene, stride_for
from .stretches import Stretch, find_stretches
from .timeline import Timeline


@dataclass
class Analysis:
    """All that a summary or a report needs. Add every interval first, then read."""

    source: Path
    timeline: Timeline
    scene: Scene
    recorded: Timeline | None = None  # For a replay: the run as it was.
    is_forecast: bool = False  # Whether the timeline's plans were made afterwards, and never carried out.
    settings: Settings = field(default_factory=Settings)
    notes: list[str] = field(default_factory=list)
    deviation: float | None = None  # For a replay: its estimates' greatest distance from the recorded ones.
    outlook: Outlook | None = None  # The last, with what had been learned of the detectors by then.
    map: OccupancyMap | None = None  # The last.

    def add(self, intervals: Iterable[Interval]) -> Analysis:
        for interval in intervals:
            self.timeline.add(interval)
            self.scene.add(interval)
            self.settings = interval.settings
            self.outlook = (interval.prior and interval.prior.outlook) or self.outlook
            floor = interval.prior and interval.prior.floor
            self.map = floor.grid if floor else interval.map or self.map
        if not len(self.timeline):
            raise InputError(f"{self.source} holds no usable interval. {' '.join(self.notes)}".strip())
        return self

    @cached_property
    def stretches(self) -> list[Stretch]:
        """A forecast has none of its own, so these are then the recorded run's."""
        carried_out = self.recorded if self.is_forecast else self.timeline
        return find_stretches(carried_out) if carried_out else []


def analyze(
    path: str | Path,
    given: Mapping[str, Any] | None = None,
    topic: str = "",
    progress: Progress = no_progress,
) -> Analysis:
    """`given` holds settings by dotted key. Of those, a run of ours takes only a budget to be judged by."""
    given = given or {}
    with Bag(path, progress) as bag:
        run = find_run(bag, topic)
        if run and Estimate in run.topics:
            return _analyze_run(run, given)
        return analyze_clouds(bag, given, topic, run)


def _analyze_run(run: Run, given: Mapping[str, Any]) -> Analysis:
    if others := sorted(given.keys() - {"budget"}):
        run.bag.notes.append(
            f"{', '.join(others)} cannot change what was recorded; replay tries other settings."
        )
    if "budget" not in given and not {Settings, IdealLikelihood, IdealFigures} & run.topics.keys():
        run.bag.notes.append(
            "The bag does not hold its budget, so the default is used; give it with --budget."
        )
    timeline, scene = Timeline(budget=given.get("budget")), Scene(run.topics[Estimate].count)
    return Analysis(run.bag.path, timeline, scene, notes=run.bag.notes).add(
        intervals(run.records(), Settings())
    )


def analyze_clouds(bag: Bag, given: Mapping[str, Any], name: str, run: Run | None) -> Analysis:
    """What sensing would have brought each cloud within the budget. `run` is one that lacks estimates."""
    if not bag.of_types(CLOUD_TYPES):
        raise bag.lacks(
            "maxent_sensing estimates and no particle clouds (PoseArray or nav2_msgs/ParticleCloud)"
        )
    topic = (run and run.topics.get(Prior)) or bag.choose(CLOUD_TYPES, name, "particle clouds")
    if "budget" not in given:
        bag.notes.append("The default budget is used; give yours with --budget.")
    stride = stride_for(topic.count)
    if stride > 1:
        bag.notes.append(f"Every cloud is measured, and sensing is planned for one in {stride}.")
    analysis = Analysis(bag.path, Timeline(warm_up=0), Scene(topic.count), is_forecast=True, notes=bag.notes)
    return analysis.add(_planned(stamped_clouds(bag, topic), given, stride))


def _planned(
    clouds: Iterator[tuple[float, Cloud]], given: Mapping[str, Any], stride: int
) -> Iterator[Interval]:
    first = next(clouds)
    settings = Settings().updated({**given, "dimensions": first[1].dimension})
    forecaster = Forecaster(settings, given)
    labels = tuple("xyz"[: settings.dimensions])
    for step, (stamp, cloud) in enumerate(chain([first], clouds)):
        layout = (stamp, step, Status.TRACKING, cloud.dimension, labels)
        prior = Prior(*layout, cloud, cloud.spread)
        estimate = Estimate(*layout, cloud.mean, cloud.covariance, cloud.ess, process_noise=0.0)
        interval = Interval(estimate, settings, scored=[estimate, prior], prior=prior)
        yield interval if step % stride else forecaster.replanned(interval, prior)
