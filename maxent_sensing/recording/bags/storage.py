"""One file of a bag, in any of the three storage formats, as topics and undecoded messages."""

from __future__ import annotations

import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, Protocol

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader, Schema

from ...messages.definitions import typestore
from .salvage import MCAP_MAGIC, ROS1_MAGIC, Channel, Found, mcap_messages, ros1_messages, written_size, zstd

_ZSTD_MAGIC, _SQLITE_MAGIC = b"\x28\xb5\x2f\xfd", b"SQLite format 3\0"
NOTHING_LEFT = "it was cut short, and no message in it is whole"

Entry = tuple[str, bytes]  # The topic, and the message as it is stored.


@dataclass(frozen=True)
class Topic:
    name: str
    type_name: str
    count: int


class Storage(Protocol):
    topics: list[Topic]
    cut_short: bool
    definitions: dict[str, str]  # By type, the text of its fields, where the file has it.
    is_ros1: bool

    def entries(self, names: Collection[str]) -> Iterator[Entry]: ...

    def to_cdr(self, data: bytes, type_name: str) -> bytes: ...


def open_storage(file: Path, stack: ExitStack) -> Storage:
    """`stack` closes the file and removes any unpacked copy. The file itself is never written to."""
    is_whole = True
    if file.suffix.lower() == ".zstd":
        file, is_whole = _unpacked(file, _scratch(stack) / file.stem)
    stream = stack.enter_context(file.open("rb"))
    kind = file.name.lower().removesuffix(".active").rpartition(".")[2]
    magic, name = {"bag": (ROS1_MAGIC, "a ROS 1 bag"), "mcap": (MCAP_MAGIC, "an MCAP file")}.get(
        kind, (_SQLITE_MAGIC, "an SQLite file")
    )
    if not magic.startswith(stream.read(len(magic)).rstrip(b"\0")):
        raise ValueError(f"it is not {name}")
    if written_size(stream) <= len(magic):
        raise ValueError(NOTHING_LEFT)
    storage: Storage
    if magic == _SQLITE_MAGIC:
        storage = _Sqlite(file, stream, stack)
    else:
        try:
            storage = _Ros1(file, stack) if kind == "bag" else _Mcap(file, stack)
        except Exception:  # Each library has its own errors for a damaged index.
            storage = _Salvaged(stream, ros1_messages if kind == "bag" else mcap_messages)
    storage.cut_short |= not is_whole
    if storage.cut_short and not any(topic.count for topic in storage.topics):
        raise ValueError(NOTHING_LEFT)
    return storage


def _scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(TemporaryDirectory(prefix="maxent_sensing_")))


def _unpacked(file: Path, copy: Path) -> tuple[Path, bool]:
    """The copy, and whether it is whole."""
    with file.open("rb") as packed:
        if not _ZSTD_MAGIC.startswith(packed.read(len(_ZSTD_MAGIC)).rstrip(b"\0")):
            raise ValueError("it is not compressed with zstd")
    with zstd.open(file) as source, copy.open("wb") as target:
        try:
            while piece := source.read1(1 << 16):
                target.write(piece)
        except (EOFError, zstd.ZstdError):
            return copy, False
    return copy, True


class _Stored:
    cut_short = is_ros1 = False

    def to_cdr(self, data: bytes, type_name: str) -> bytes:
        if self.is_ros1:
            return bytes(typestore().ros1_to_cdr(data, type_name))
        return zstd.decompress(data) if data.startswith(_ZSTD_MAGIC) else data


class _NamesOnly(dict[int, Schema]):
    """Forgets each schema's encoding, since rosbags refuses a whole file for one that it does not know."""

    def __setitem__(self, key: int, schema: Schema) -> None:
        super().__setitem__(key, schema._replace(encoding=""))


class _Mcap(_Stored):
    def __init__(self, file: Path, stack: ExitStack) -> None:
        self._reader = reader = McapReader(file)
        reader.schemas = _NamesOnly()
        reader.open()
        stack.callback(reader.close)
        assert reader.statistics
        counts = reader.statistics.channel_message_counts
        self.topics = [Topic(each.topic, each.msgtype, counts.get(each.id, 0)) for each in reader.connections]
        self.definitions = {schema.name: schema.data for schema in reader.schemas.values()}

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        reader = self._reader
        indexed = any(chunk.channel_count for chunk in reader.chunks)
        read = reader.messages if indexed else reader.messages_scan
        for connection, _, data in read([each for each in reader.connections if each.topic in names]):
            yield connection.topic, data


class _Ros1(_Stored):
    is_ros1 = True

    def __init__(self, file: Path, stack: ExitStack) -> None:
        self._reader = stack.enter_context(Ros1Reader(file))
        self.topics = [Topic(each.topic, each.msgtype, each.msgcount) for each in self._reader.connections]
        self.definitions = {each.msgtype: each.msgdef.data for each in self._reader.connections}

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        if wanted := [each for each in self._reader.connections if each.topic in names]:
            for connection, _, data in self._reader.messages(wanted):
                yield connection.topic, data


class _Salvaged(_Stored):
    cut_short = True

    def __init__(self, stream: BinaryIO, scan: Callable[[BinaryIO], Found]) -> None:
        self._stream, self._scan, self.is_ros1 = stream, scan, scan is ros1_messages
        counts: Counter[Channel] = Counter()
        for channel, data in scan(stream):
            counts[channel] += data is not None
        self.topics = [Topic(channel.topic, channel.type_name, count) for channel, count in counts.items()]
        self.definitions = {channel.type_name: channel.definition for channel in counts}

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        for channel, data in self._scan(self._stream):
            if data is not None and channel.topic in names:
                yield channel.topic, data


class _Sqlite(_Stored):
    """Queried here, because rosbags overlooks the write-ahead log that a killed recorder leaves."""

    def __init__(self, file: Path, stream: BinaryIO, stack: ExitStack) -> None:
        self._last_whole: int | None = None  # Of a damaged file: the id of the last message that can be read.
        journal = file.with_name(f"{file.name}-wal")
        self.cut_short = journal.is_file() and journal.stat().st_size > 0
        if self.cut_short:  # Recovery writes, so it is done on a copy.
            folder = _scratch(stack)
            for part in (file, journal):
                shutil.copyfile(part, folder / part.name)
            address = (folder / file.name).as_uri()
        else:
            address = f"{file.resolve().as_uri()}?immutable=1"
        stream.seek(16)
        page = int.from_bytes(stream.read(2), "big")
        page, written = 65536 if page == 1 else page or 1, written_size(stream)
        try:
            self._database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            size = file.stat().st_size
            if size % page or (
                size - written >= page
                and self._database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",)
            ):
                raise sqlite3.DatabaseError
            counts = dict(
                self._database.execute(
                    "SELECT topic_id, count(*) FROM messages NOT INDEXED GROUP BY topic_id"
                )
            )
        except sqlite3.DatabaseError:
            counts = self._salvage(file, written // page, page, stack)
        rows = self._database.execute("SELECT id, name, type FROM topics")
        self.topics = [Topic(name, type_name, counts.get(number, 0)) for number, name, type_name in rows]
        self.definitions = {}
        with suppress(sqlite3.DatabaseError):  # Older files have no such table.
            self.definitions = dict(
                self._database.execute(
                    "SELECT topic_type, encoded_message_definition FROM message_definitions"
                )
            )

    def _salvage(self, file: Path, pages: int, page: int, stack: ExitStack) -> Counter[int]:
        """Opens a copy of the whole pages, and counts the messages up to the first that needs another."""
        copy = Path(shutil.copyfile(file, _scratch(stack) / file.name))
        with copy.open("r+b") as stream:
            stream.truncate(pages * page)
            stream.seek(28)
            stream.write(pages.to_bytes(4, "big"))
        self.cut_short, counts = True, Counter[int]()
        self._database = stack.enter_context(
            closing(sqlite3.connect(f"{copy.as_uri()}?immutable=1", uri=True))
        )
        with suppress(sqlite3.DatabaseError):
            # Without this, an index on a lost page would stop all reading.
            self._database.execute("PRAGMA writable_schema = ON")
            for number, topic, _ in self._database.execute(
                "SELECT id, topic_id, data FROM messages ORDER BY id"
            ):
                counts[topic] += 1
                self._last_whole = number
        if not counts:
            raise ValueError(NOTHING_LEFT)
        return counts

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        if self._last_whole is not None:
            topics = dict(self._database.execute("SELECT id, name FROM topics"))
            for number, topic, data in self._database.execute(
                "SELECT id, topic_id, data FROM messages ORDER BY id"
            ):
                if topics.get(topic) in names:
                    yield topics[topic], data
                if number == self._last_whole:
                    return
        # CROSS JOIN keeps the messages outermost, so that they stream by their index and are never sorted.
        rows = self._database.execute(
            "SELECT name, data FROM messages CROSS JOIN topics ON topic_id = topics.id "
            f"WHERE name IN ({','.join('?' * len(names))}) ORDER BY timestamp, messages.id",
            list(names),
        )
        # Not from the cursor itself, which would then be closed with this generator, perhaps after its database.
        yield from iter(rows.fetchone, None)
