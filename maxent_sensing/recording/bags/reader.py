"""Any ROS 1 or ROS 2 bag as one stream of messages. Only the topics that are asked for are decoded."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ...errors import InputError
from ...messages.definitions import FORMAT_KEY, FORMAT_VERSION, stores_for, typestore
from ...records import join_stamp
from ...settings.yaml_text import load_yaml, read_bytes
from .files import METADATA, STOPPED_KEY, storage_files
from .storage import Storage, Topic, open_storage

Item = TypeVar("Item")
# Passes on items, of which it is told the number, and may show a progress bar meanwhile.
Progress = Callable[[Iterable[Any], int], Iterable[Any]]


def no_progress(items: Iterable[Item], total: int) -> Iterable[Item]:
    return items


class Message(NamedTuple):
    topic: Topic
    data: bytes  # CDR, whatever the bag stores

    @property
    def byte_order(self) -> str:
        return "<" if self.data[1] else ">"

    @property
    def stamp(self) -> float:
        """Of a message that begins with a header."""
        return join_stamp(*struct.unpack_from(f"{self.byte_order}iI", self.data, 4))

    def decoded(self) -> Any:
        return typestore().deserialize_cdr(self.data, self.topic.type_name)


class Bag:
    """A context manager. `topics` are by absolute name, and `notes` tell the user what was amiss."""

    def __init__(self, path: str | Path, progress: Progress = no_progress) -> None:
        self.path = Path(path)
        self.notes: list[str] = []
        self.topics: dict[str, Topic] = {}
        self._progress = progress
        self._parts: dict[Path, Storage] = {}
        files = storage_files(self.path)
        self._check_metadata(files)
        with ExitStack() as stack:
            for file in files:
                try:
                    self._parts[file] = part = open_storage(file, stack)
                except Exception as error:  # Each storage library has its own errors for a damaged file.
                    if file == files[-1] and not self._parts:
                        raise InputError(f"cannot read {file}: {_cause(error)}") from error
                    self.notes.append(f"{file.name} was left out: {_cause(error)}.")
                    continue
                if part.cut_short:
                    self.notes.append(f"{file.name} was cut short; it was read as far as it is whole.")
                for topic in part.topics:
                    name = absolute(topic.name)
                    known = self.topics.get(name, Topic(name, topic.type_name, 0))
                    self.topics[name] = Topic(name, known.type_name, known.count + topic.count)
            self._stack = stack.pop_all()

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _check_metadata(self, files: list[Path]) -> None:
        """The storage files say all that is needed, so metadata that is absent or broken is no obstacle."""
        try:
            metadata = load_yaml(read_bytes(files[0].parent / METADATA, "file"), METADATA)[
                "rosbag2_bagfile_information"
            ]
            listed = {Path(name).name.removesuffix(".zstd") for name in metadata["relative_file_paths"]}
            custom = metadata.get("custom_data") or {}
            version = int(custom.get(FORMAT_KEY, FORMAT_VERSION))
        except (InputError, LookupError, TypeError, ValueError, AttributeError):
            return
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has recording format {version}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade maxent_sensing"
            )
        if STOPPED_KEY in custom and any(file.name in listed for file in files):
            self.notes.append(str(custom[STOPPED_KEY]))
        missing = listed - {file.name.removesuffix(".zstd") for file in files}
        if missing and self.path.is_dir():
            self.notes.append(f"{METADATA} lists files that are missing: {', '.join(sorted(missing))}.")

    def decoded(self, message: Message) -> Any:
        """Of any type: by the bag's own definition, or else by those of the ROS 2 releases that we know."""
        name = message.topic.type_name
        texts = [part.definitions.get(name, "") for part in self._parts.values() if not part.is_ros1]
        if not (stores := stores_for(name, next(filter(None, texts), ""))):
            raise InputError(f"the bag does not define {name}")
        *first, last = stores
        for store in first:
            with suppress(Exception):  # Generated decoders fail in many ways on foreign bytes.
                return store.deserialize_cdr(message.data, name)
        return last.deserialize_cdr(message.data, name)

    def of_types(self, type_names: Collection[str], least: int = 1) -> list[Topic]:
        return [each for each in self.topics.values() if each.type_name in type_names and each.count >= least]

    def choose(self, type_names: Collection[str], name: str, what: str, least: int = 1) -> Topic:
        """The topic called `name`, or else the only one of these types with `least` messages."""
        usable = [
            each for each in self.of_types(type_names, least) if not name or each.name == absolute(name)
        ]
        if not usable:
            kinds = ", ".join(type_name.replace("/msg/", "/") for type_name in type_names)
            raise self.lacks(f"{what} ({kinds})" + (f" on {absolute(name)}" if name else ""))
        if len(usable) > 1:
            raise InputError(
                f"{self.path} has {what} on several topics; pick one with --topic: {_listed(usable)}"
            )
        return usable[0]

    def lacks(self, what: str) -> InputError:
        held = f"Its topics: {_listed(self.topics.values())}" if self.topics else "It has no topics."
        return InputError(" ".join([f"{self.path} has no {what}.", *self.notes, held]))

    def read(self, topics: Collection[Topic], convert: Callable[[Message], Item]) -> Iterator[Item]:
        """`convert` of each message on `topics`, in the order of the log.

        A message that cannot be converted is left out and noted; if none can, that is an error.
        """
        wanted = {topic.name: topic for topic in topics}
        total = sum(topic.count for topic in topics)
        failures: Counter[Topic] = Counter()
        causes: dict[Topic, str] = {}
        for part, name, data in self._progress(self._entries(wanted), total):
            topic = wanted[name]
            try:
                item = convert(Message(topic, part.to_cdr(data, topic.type_name)))
            except Exception as error:  # Generated decoders fail in many ways on foreign bytes.
                failures[topic] += 1
                causes.setdefault(topic, str(error).rstrip("."))
            else:
                yield item
        for topic, count in failures.items():
            note = f"{count} of {topic.count} messages on {topic.name} are unusable: {causes[topic]}."
            if failures.total() >= total:
                raise InputError(f"{self.path}: {note}")
            self.notes.append(note)

    def _entries(self, wanted: Collection[str]) -> Iterator[tuple[Storage, str, bytes]]:
        count = 0
        for file, part in self._parts.items():
            names = {each.name: absolute(each.name) for each in part.topics if absolute(each.name) in wanted}
            try:
                for name, data in part.entries(names):
                    count += 1
                    yield part, names[name], data
            except Exception as error:
                if not count and file == list(self._parts)[-1]:
                    raise InputError(
                        f"cannot read {file}: it is damaged or was cut short ({_cause(error)})"
                    ) from error
                self._note(f"{file.name} is damaged ({_cause(error)}); it was read as far as it is whole.")

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def absolute(name: str) -> str:
    return "/" + name.strip("/")


def _listed(topics: Collection[Topic]) -> str:
    return ", ".join(f"{topic.name} ({topic.type_name}, {topic.count} messages)" for topic in topics)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).rstrip(".")
