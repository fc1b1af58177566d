"""Writes a run as a standard rosbag2 recording in MCAP."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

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
from ...records import OCCASIONAL, Record, split_stamp
from ...settings import Settings, to_yaml
from .files import METADATA, is_bag
from .reader import absolute

_SECOND = 10**9
_FOREVER = QosTime(9223372036, 854775807)  # How ROS 2 writes an infinite duration.


class Recorder:
    """A context manager that records into `folder`, which `ros2 bag play` then takes as it is.

    All but the last second of the run is on disk at any time, so a kill loses no more than that.
    """

    def __init__(self, folder: str | Path, settings: Settings) -> None:
        folder, self._floor = Path(folder).resolve(), floor_of(settings)
        folder.mkdir(parents=True, exist_ok=True)
        if any(is_bag(file) for file in folder.iterdir() if file.is_file()):
            raise InputError(f"{folder} already holds a recording; choose another folder")
        # Version 8 is the newest whose metadata every maintained ROS 2 release parses. Writer.open is
        # passed over, because it insists on making the folder itself.
        self._writer = writer = Writer(folder / METADATA, version=8, storage_plugin=StoragePlugin.MCAP)
        writer.metapath = folder / METADATA
        writer.storage = self._storage = McapWriter(folder, CompressionMode.NONE)
        # `ros2 bag reindex` finds only files whose names end in a number.
        self._storage.path = self._storage.path.rename(folder / f"{folder.name}_0.mcap")
        writer.set_custom_data(FORMAT_KEY, str(FORMAT_VERSION))
        writer.set_custom_data(VERSION_KEY, __version__)
        self._connections: dict[str, Connection] = {}
        for kind, channel in CHANNELS.items():
            if kind not in OCCASIONAL:
                self._connection(channel.topic, channel.type_name)
        self._connection(SETTINGS_TOPIC, STRING)
        self._log_time = self._flushed = -_SECOND
        self._frame = settings.frame
        self._unwritten: Settings | None = settings

    def __enter__(self) -> Recorder:
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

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
        channel = CHANNELS[type(record)]
        self._write(channel.topic, channel.to_message(record, self._frame, build), record.stamp)
        if self._log_time - self._flushed >= _SECOND:
            if self._storage.chunk.msgs:
                self._storage.close_chunk()
            self._storage.bio.flush()
            self._flushed = self._log_time

    def _connection(self, topic: str, type_name: str) -> Connection:
        if topic not in self._connections:
            profile = _qos(latched=topic in (SETTINGS_TOPIC, CHANNELS[OccupancyMap].topic))
            self._connections[topic] = self._writer.add_connection(
                absolute(topic), type_name, typestore=typestore(), offered_qos_profiles=[profile]
            )
        return self._connections[topic]

    def _write(self, topic: str, message: Any, stamp: float) -> None:
        seconds, nanoseconds = split_stamp(stamp)
        # Players sort by log time, so it always rises: that keeps the order in which records were added.
        self._log_time = max(0, self._log_time + 1, seconds * _SECOND + nanoseconds)
        connection = self._connection(topic, message.__msgtype__)
        self._writer.write(connection, self._log_time, typestore().serialize_cdr(message, connection.msgtype))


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
