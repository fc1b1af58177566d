"""Writes a run as a standard rosbag2 recording in MCAP."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionMode, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter

from ... import __version__
from ...errors import InputError
from ...maps.floor import floor_of
from ...maps.occupancy import OccupancyMap
from ...messages.channels import CHANNELS, SETTINGS_TOPIC
from ...messages.definitions import FORMAT_KEY, FORMAT_VERSION, STRING, VERSION_KEY, build, typestore
from ...records import OCCASIONAL, Estimate, IdealLikelihood, Prior, Record, Unseen, split_stamp
from ...settings import Settings, to_yaml
from ..space import ROW_BYTES, spare_bytes
from .files import METADATA, STOPPED_KEY, is_bag
from .reader import absolute
from .salvage import zstd
from .thinning import THINNED

_SECOND = 10**9
_FOREVER = QosTime(9223372036, 854775807)  # How ROS 2 writes an infinite duration.
# The room on the disk is checked for each chunk, which is closed before it passes this size.
_CHUNK_BYTES = 200_000
# The report's page takes at most twice the bag's bytes, and never more than this.
_PAGE_BYTES = 10_000_000


class Recorder:
    """A context manager that records into `folder`, which `ros2 bag play` then takes as it is.

    All but the last second of the run is on disk at any time, so a kill loses no more than that. The bag is begun
    with the first record, so a run that never starts leaves its folder free. One cloud in `clouds_every` is kept whole.

    When the disk is nearly full or a write fails, the recording ends and `add` does nothing more. `stopped` then says
    so in a sentence, which `warn` gets too.
    """

    def __init__(
        self,
        folder: str | Path,
        settings: Settings,
        clouds_every: int = 1,
        warn: Callable[[str], None] = warnings.warn,
    ) -> None:
        self.folder, self._floor = Path(folder), floor_of(settings)
        self.folder.mkdir(parents=True, exist_ok=True)
        if any(is_bag(file) for file in self.folder.iterdir() if file.is_file()):
            raise InputError(f"{self.folder.resolve()} already holds a recording; choose another folder")
        self.stopped, self.intervals = "", 0
        self.files = ExitStack()  # Those that are written along with the bag, and end with it.
        # Replay can work out the clouds of our own filter again, but not those of another.
        self._every = clouds_every if settings.predictor.prior == "filter" else 1
        self._warn, self._frame = warn, settings.frame
        self._writer: Writer | None = None
        self._connections: dict[str, Connection] = {}
        self._log_time = self._flushed = -_SECOND
        self._flushed_at, self._is_torn = 0.0, False
        self._unwritten: Settings | None = settings

    def __enter__(self) -> Recorder:
        return self

    def __exit__(self, *_: object) -> None:
        with self.guarded():
            self.files.close()

    def configure(self, settings: Settings) -> None:
        """Records that other settings are in force from the next record on."""
        self._unwritten = settings

    def add(self, record: Record) -> None:
        if self._unwritten:
            self._write(SETTINGS_TOPIC, build(STRING, data=to_yaml(self._unwritten.flat())), record.stamp)
            self._unwritten = None
        if floor := self._floor:
            self._floor = None
            self.add(replace(floor.grid, stamp=record.stamp))
        if self.stopped or isinstance(record, Unseen):  # It is large, and a replay works it out again.
            return
        # A cloud and its ideal likelihood share their step, which is 1 for the first.
        if isinstance(record, (Prior, IdealLikelihood)) and (record.step - 1) % self._every:
            thinned = THINNED[type(record)]
            self._write(thinned.topic, thinned.to_message(record, self._frame), record.stamp)
        else:
            channel = CHANNELS[type(record)]
            self._write(channel.topic, channel.to_message(record, self._frame, build), record.stamp)
        self.intervals += isinstance(record, Estimate) and not self.stopped

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """A write that fails in this context ends the recording, and nothing else."""
        try:
            yield
        except OSError as error:
            self._stop(error)

    def _stop(self, error: OSError) -> None:
        if not self.stopped:
            cause = error.strerror or str(error)
            self.stopped = f"The recording is partial: it stopped at interval {self.intervals} ({cause})."
            with suppress(OSError):
                self.files.close()
            self._warn(self.stopped)

    def _open(self) -> Writer:
        folder = self.folder.resolve()
        index = _Index(self.files.enter_context(TemporaryFile(dir=folder)))  # noqa: SIM115
        # Version 8 is the newest whose metadata every maintained ROS 2 release parses. Writer.open is
        # passed over, because it insists on making the folder itself.
        self._writer = writer = Writer(folder / METADATA, version=8, storage_plugin=StoragePlugin.MCAP)
        writer.metapath = folder / METADATA
        writer.storage = self._storage = storage = McapWriter(folder, CompressionMode.STORAGE)
        self.files.callback(storage.abort)
        self.files.callback(self._close, writer)
        storage.chunks = self._index = index  # type: ignore[assignment]
        # One compressor for all chunks, at a fast level.
        compressor = zstd.ZstdCompressor(level=-1)
        storage.compressor = lambda data: compressor.compress(data, compressor.FLUSH_FRAME)
        # `ros2 bag reindex` finds only files whose names end in a number.
        storage.path = storage.path.rename(folder / f"{folder.name}_0.mcap")
        writer.set_custom_data(FORMAT_KEY, str(FORMAT_VERSION))
        writer.set_custom_data(VERSION_KEY, __version__)
        for kind, channel in CHANNELS.items():
            if kind not in OCCASIONAL:
                self._connection(writer, channel.topic, channel.type_name)
        return writer

    def _close(self, writer: Writer) -> None:
        if self._is_torn:  # No index may follow half a chunk. The file is read as one that a kill has left.
            return
        if self.stopped:
            writer.set_custom_data(STOPPED_KEY, self.stopped)
        writer.close()

    def _connection(self, writer: Writer, topic: str, type_name: str) -> Connection:
        if topic not in self._connections:
            profile = _qos(latched=topic in (SETTINGS_TOPIC, CHANNELS[OccupancyMap].topic))
            self._connections[topic] = writer.add_connection(
                absolute(topic), type_name, typestore=typestore(), offered_qos_profiles=[profile]
            )
        return self._connections[topic]

    def _write(self, topic: str, message: Any, stamp: float) -> None:
        if self.stopped:
            return
        seconds, nanoseconds = split_stamp(stamp)
        # Players sort by log time, so it always rises: that keeps the order in which records were added.
        self._log_time = max(0, self._log_time + 1, seconds * _SECOND + nanoseconds)
        data = typestore().serialize_cdr(message, message.__msgtype__)
        try:
            if not self._writer:
                self._check_room(len(data))
            writer = self._writer or self._open()
            if (
                self._log_time - self._flushed >= _SECOND
                or time.monotonic() - self._flushed_at
                >= 1  # The log time stands still after a clock steps back.
                or self._storage.chunk.bio.tell() + len(data) > _CHUNK_BYTES
            ):
                self._flush()
                self._check_room(
                    len(data) + self._index.size + min(2 * self._storage.bio.tell(), _PAGE_BYTES)
                )
            self._is_torn = True  # A large message is written at once.
            writer.write(self._connection(writer, topic, message.__msgtype__), self._log_time, data)
            self._is_torn = False
        except OSError as error:
            self._stop(error)

    def _flush(self) -> None:
        self._is_torn = True
        if self._storage.chunk.msgs:
            self._storage.close_chunk()
        self._storage.bio.flush()
        self._is_torn, self._flushed, self._flushed_at = False, self._log_time, time.monotonic()

    def _check_room(self, size: int) -> None:
        """For so many bytes, one more chunk and the report's tables."""
        if spare_bytes(self.folder) < size + _CHUNK_BYTES + ROW_BYTES * self.intervals:
            raise OSError("the disk is nearly full")


class _Index:
    """The writer's list of chunks, which grows by the second and is needed only at the end. It waits in a file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count, self.size = file, 0, 0

    def __len__(self) -> int:
        return self._count

    def append(self, entry: BytesIO) -> None:
        self.size += self._file.write(entry.tell().to_bytes(8, "little") + entry.getvalue())
        self._count += 1

    def __iter__(self) -> Iterator[BytesIO]:
        self._file.seek(0)
        for _ in range(self._count):
            entry = BytesIO()
            entry.write(self._file.read(int.from_bytes(self._file.read(8), "little")))
            yield entry


def _qos(latched: bool) -> Qos:
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=1 if latched else 100,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE,
        deadline=_FOREVER,
        lifespan=_FOREVER,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_FOREVER,
        avoid_ros_namespace_conventions=False,
    )
