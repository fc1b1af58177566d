"""One file of a bag, in any of the three storage formats, as topics and undecoded messages."""

from __future__ import annotations

import shutil
import sqlite3
import struct
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, Protocol

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader, Schema

from ...messages.definitions import typestore

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_RECORD_HEAD = struct.Struct("<BQ")  # An MCAP record's kind and length.

Entry = tuple[str, bytes]  # The topic, and the message as it is stored.


@dataclass(frozen=True)
class Topic:
    name: str
    type_name: str
    count: int


class Storage(Protocol):
    topics: list[Topic]
    cut_short: bool

    def entries(self, names: Collection[str]) -> Iterator[Entry]: ...

    def to_cdr(self, data: bytes, type_name: str) -> bytes: ...


def open_storage(file: Path, stack: ExitStack) -> Storage:
    """`stack` closes the file and removes any unpacked copy."""
    if file.suffix.lower() == ".zstd":
        unpacked = _scratch(stack) / file.stem
        with zstd.open(file) as source, unpacked.open("wb") as copy:
            shutil.copyfileobj(source, copy)
        file = unpacked
    if file.suffix.lower() == ".bag":
        return _Ros1(file, stack)
    return _Mcap(file, stack) if file.suffix.lower() == ".mcap" else _Sqlite(file, stack)


def _scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(TemporaryDirectory(prefix="maxent_sensing_")))


class _Ros2:
    cut_short = False

    def to_cdr(self, data: bytes, type_name: str) -> bytes:
        return zstd.decompress(data) if data.startswith(_ZSTD_MAGIC) else data


class _NamesOnly(dict[int, Schema]):
    """Forgets each schema's encoding, since rosbags refuses a whole file for one that it does not know."""

    def __setitem__(self, key: int, schema: Schema) -> None:
        super().__setitem__(key, schema._replace(encoding=""))


class _Mcap(_Ros2):
    def __init__(self, file: Path, stack: ExitStack) -> None:
        self._reader = reader = McapReader(file)
        reader.schemas = _NamesOnly()
        stream = stack.enter_context(file.open("rb"))
        size = file.stat().st_size
        if not _MCAP_MAGIC.startswith(stream.read(len(_MCAP_MAGIC))):
            raise ValueError("it is not an MCAP file")
        stream.seek(max(len(_MCAP_MAGIC), size - len(_MCAP_MAGIC)))
        self.cut_short = stream.read() != _MCAP_MAGIC
        if self.cut_short:
            reader.bio, reader.data_start = stream, len(_MCAP_MAGIC)
            reader.data_end = _end_of_whole_records(stream, size)
            reader.meta_scan()
        else:
            reader.open()
            stack.callback(reader.close)
        assert reader.statistics
        counts = reader.statistics.channel_message_counts
        self.topics = [Topic(each.topic, each.msgtype, counts.get(each.id, 0)) for each in reader.connections]

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        reader = self._reader
        indexed = any(chunk.channel_count for chunk in reader.chunks)
        read = reader.messages if indexed else reader.messages_scan
        for connection, _, data in read([each for each in reader.connections if each.topic in names]):
            yield connection.topic, data


def _end_of_whole_records(stream: BinaryIO, size: int) -> int:
    end = len(_MCAP_MAGIC)
    while end + _RECORD_HEAD.size <= size:
        stream.seek(end)
        kind, length = _RECORD_HEAD.unpack(stream.read(_RECORD_HEAD.size))
        if kind == 0 or end + _RECORD_HEAD.size + length > size:  # A power cut can leave zeros.
            break
        end += _RECORD_HEAD.size + length
    return end


class _Sqlite(_Ros2):
    """Queried here, because rosbags overlooks the write-ahead log that a killed recorder leaves."""

    def __init__(self, file: Path, stack: ExitStack) -> None:
        journal = file.with_name(f"{file.name}-wal")
        self.cut_short = journal.is_file() and journal.stat().st_size > 0
        if self.cut_short:  # Recovery writes, so it is done on a copy.
            folder = _scratch(stack)
            for part in (file, journal):
                shutil.copyfile(part, folder / part.name)
            address = (folder / file.name).as_uri()
        else:
            address = f"{file.resolve().as_uri()}?immutable=1"
        self._database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        counts = dict(self._database.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
        rows = self._database.execute("SELECT id, name, type FROM topics")
        self.topics = [Topic(name, type_name, counts.get(number, 0)) for number, name, type_name in rows]

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        # CROSS JOIN keeps the messages outermost, so that they stream by their index and are never sorted.
        return self._database.execute(
            "SELECT name, data FROM messages CROSS JOIN topics ON topic_id = topics.id "
            f"WHERE name IN ({','.join('?' * len(names))}) ORDER BY timestamp, messages.id",
            list(names),
        )


class _Ros1:
    cut_short = False

    def __init__(self, file: Path, stack: ExitStack) -> None:
        self._reader = stack.enter_context(Ros1Reader(file))
        self.topics = [Topic(each.topic, each.msgtype, each.msgcount) for each in self._reader.connections]

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        if wanted := [each for each in self._reader.connections if each.topic in names]:
            for connection, _, data in self._reader.messages(wanted):
                yield connection.topic, data

    def to_cdr(self, data: bytes, type_name: str) -> bytes:
        return bytes(typestore().ros1_to_cdr(data, type_name))
