"""Tracks from a robot's own bag of tf and detections, read as its bridge would have read them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...loop import Loop
from ...maps.occupancy import OccupancyMap
from ...messages.channels import CHANNELS
from ...records import Observation, PlatformState
from ...settings import Settings
from ..bags.reader import Bag
from ..tables.people import read_people
from .analyses import Analysis
from .detection_logs import tracked
from .offline_bridge import OfflineBridge, topic_among
from .scene import Scene
from .timeline import Timeline


def replay_robots(bag: Bag, given: Mapping[str, Any], truth: Path | None) -> Analysis:
    """Every frame is used, whatever a plan would have asked for."""
    settings = Settings().updated(given)
    loop = Loop(settings)
    frames: dict[float, list[Observation | PlatformState]] = defaultdict(list)
    for name in settings.names:
        for scan in scans_of(bag, settings, name):
            frames[scan.stamp] += [scan, PlatformState(scan.stamp, name, scan.pose, scan.hardware)]
    grids = bag.topics.get(topic_among(_types(bag), settings.world.map_topic, ""))
    if grids and grids.type_name == CHANNELS[OccupancyMap].type_name and not settings.world.map:
        *_, last = bag.read([grids], lambda message: message)
        if last.decoded().header.frame_id.lstrip("/") == settings.frame.lstrip("/"):
            loop.receive(CHANNELS[OccupancyMap].to_record(last.decoded()))
    people = read_people(truth) if truth else None
    bag.notes += people.notes if people else ()
    analysis = Analysis(bag.path, Timeline(warm_up=0), Scene(len(frames)), notes=bag.notes)
    return analysis.add(tracked((frames[stamp] for stamp in sorted(frames)), loop, people))


def scans_of(bag: Bag, settings: Settings, name: str) -> list[Observation]:
    """One platform's. What was amiss goes to the bag's notes."""
    bridge = OfflineBridge(settings, name, _types(bag))
    if not (bridge.source or settings.own(name, "bridge", "detection_frames")):
        raise bag.lacks(f"detections on {settings.own(name, 'bridge', 'detection_topic')}")
    if bridge.camera:
        bridge.decoder.camera = next(bag.read([bag.topics[bridge.camera]], bag.decoded))
    read = bag.read(
        [bag.topics[each] for each in bridge.topics],
        lambda each: bridge.events_of(each.topic.name, bag.decoded(each)),
    )
    events = [event for own in read for event in own]
    if not any(role == "frame" for role, _, _ in events):
        raise bag.lacks(f"detections of {name}")
    try:
        return bridge.scans(events, str(bag.path))
    except InputError as error:
        raise InputError(f"{bag.path}: {name}: {str(error).removeprefix(f'{bag.path}: ')}") from None
    finally:
        bag.notes += bridge.notes


def _types(bag: Bag) -> dict[str, str]:
    return {name: topic.type_name for name, topic in bag.topics.items() if topic.count}
