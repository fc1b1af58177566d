"""A bag of our own topics, under any namespace, as records and settings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...maps.occupancy import OccupancyMap
from ...messages.channels import CHANNELS, FILE_MAP_TOPIC, SETTINGS_TOPIC
from ...messages.definitions import STRING
from ...models.registry import MOTION_MODELS, SENSOR_MODELS
from ...planning.registry import POLICIES
from ...records import Bystanders, Record, Refusal, Tracks, TrueTracks, Truth
from ...settings import Settings, parse_config
from ...synthesis import parse_metric
from .reader import Bag, Message, absolute
from .storage import Topic
from .thinning import THINNED, IdealFigures

# Their types serve other topics too, so they are known by their names alone.
_BY_NAME = (Truth, Tracks, TrueTracks, Bystanders, OccupancyMap, Refusal)


@dataclass(frozen=True)
class Run:
    """One system's topics that have messages, by the kind of record or of its thinned form, or `Settings`."""

    bag: Bag
    topics: dict[type, Topic]

    def records(self) -> Iterator[Record | Settings]:
        readers = CHANNELS | {kind: kind for kind in THINNED.values()}
        channels = {topic: readers.get(kind) for kind, topic in self.topics.items()}

        def convert(message: Message) -> Record | Settings:
            if channel := channels[message.topic]:
                return channel.to_record(message.decoded())
            return _settings_of(message)

        return self.bag.read(self.topics.values(), convert)

    @property
    def own_map(self) -> dict[str, Any]:
        """Settings to put over the recorded ones: a bag that holds its map needs no file."""
        return {"world.map": ""} if OccupancyMap in self.topics else {}

    def first_settings(self) -> Settings:
        """The defaults, if none were recorded."""
        if Settings not in self.topics:
            return Settings()
        return next(self.bag.read([self.topics[Settings]], _settings_of))

    def is_format_1(self) -> bool:
        """Told by the settings, since `ros2 bag record` writes no format: format 2 brought `follow`."""
        if Settings not in self.topics:
            return False
        return "follow" not in next(
            self.bag.read([self.topics[Settings]], lambda each: parse_config(each.decoded().data))
        )


def _settings_of(message: Message) -> Settings:
    return Settings().as_recorded(parse_config(message.decoded().data))


def find_run(bag: Bag, name: str = "") -> Run | None:
    """The system that has the namespace or the topic `name`, or else the only one. None if there is none."""
    systems: dict[str, dict[type, Topic]] = {}
    for kind, channel in CHANNELS.items():
        if kind in _BY_NAME:
            continue
        for topic in bag.of_types([channel.type_name]):
            namespace, _, leaf = topic.name.rpartition("/")
            topics = systems.setdefault(namespace, {})
            if leaf == channel.topic or (kind not in topics and leaf != IdealFigures.topic):
                topics[kind] = topic
    for namespace, topics in systems.items():
        named = [(kind, CHANNELS[kind].topic, CHANNELS[kind].type_name) for kind in _BY_NAME]
        named += [(kind, kind.topic, kind.type_name) for kind in THINNED.values()]
        for kind, leaf, type_name in (*named, (Settings, SETTINGS_TOPIC, STRING)):
            for topic in bag.of_types([type_name]):
                if topic.name == f"{namespace}/{leaf}":
                    topics[kind] = topic
        if grid := map_topic(bag, namespace):
            topics[OccupancyMap] = grid
    chosen = {
        absolute(namespace): topics
        for namespace, topics in systems.items()
        if not name or absolute(name) in (absolute(namespace), *(topic.name for topic in topics.values()))
    }
    if len(chosen) > 1:
        raise InputError(f"{bag.path} holds several systems; pick one with --topic: {', '.join(chosen)}")
    return next((Run(bag, topics) for topics in chosen.values()), None)


def map_topic(bag: Bag, namespace: str = "") -> Topic | None:
    """The map of the system in a namespace. Costmaps have the same type, so it is known by its name."""
    grids = {topic.name: topic for topic in bag.of_types([CHANNELS[OccupancyMap].type_name])}
    names = (f"{namespace}/{FILE_MAP_TOPIC}", f"{namespace}/map", "/map")
    return next((grids[name] for name in names if name in grids), None)


def refuse_imports(recorded: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """A bag is data, so code that it names is loaded only if the user gives that setting too."""
    for key, value in recorded.items():
        if key not in given and _names_code(key, value):
            raise InputError(
                f"the recording's {key} is {value!r}, which is not built in and could load code; "
                f"if you trust it, give the same with --set {key}=... or in a config"
            )


def _names_code(key: str, value: Any) -> bool:
    if key == "predictor.motion" or key.endswith("hardware.model"):
        return value not in (*MOTION_MODELS, *SENSOR_MODELS)
    if key == "planner.policy":
        return value not in POLICIES
    try:
        for text in {"synthesis.metric": [value], "synthesis.extra_metrics": value}.get(key, ()):
            parse_metric(text, allow_imports=False)
    except InputError:
        return True
    return False
