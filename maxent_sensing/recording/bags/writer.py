"""Writes a run as a standard rosbag2 recording in MCAP."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionMode, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter

from ...errors import InputError
from ...messages.channels import CHANNELS, SETTINGS_TOPIC
from ...messages.definitions import FORMAT_KEY, FORMAT_VERSION, STRING, build, typestore
from ...records import Record, split_stamp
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
        folder = Path(folder).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        if any(is_bag(file) for file in folder.iterdir() if file.is_file()):
            raise InputError(f"{folder} already holds a recording; choose another folder")
        # Version 8 is the newest whose metadata every maintained ROS 2 release parses. Writer.open is
        # passed over, because it insists on making the folder itself.
        self._writer = writer = Writer(folder / METADATA, version=8, storage_plugin=StoragePlugin.MCAP)
        writer.metapath = folder / METADATA
        writer.storage = self._storage = McapWriter(folder, CompressionMode.NONE)
        writer.set_custom_data(FORMAT_KEY, str(FORMAT_VERSION))
        types = {channel.topic: channel.type_name for channel in CHANNELS.values()} | {SETTINGS_TOPIC: STRING}
        self._connections = {
            topic: writer.add_connection(
                absolute(topic),
                type_name,
                typestore=typestore(),
                offered_qos_profiles=[_qos(latched=topic == SETTINGS_TOPIC)],
            )
            for topic, type_name in types.items()
        }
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
        channel = CHANNELS[type(record)]
        self._write(channel.topic, channel.to_message(record, self._frame, build), record.stamp)
        if self._log_time - self._flushed >= _SECOND:
            if self._storage.chunk.msgs:
                self._storage.close_chunk()
            self._storage.bio.flush()
            self._flushed = self._log_time

    def _write(self, topic: str, message: Any, stamp: float) -> None:
        seconds, nanoseconds = split_stamp(stamp)
        # Players sort by log time, so it always rises: that keeps the order in which records were added.
        self._log_time = max(0, self._log_time + 1, seconds * _SECOND + nanoseconds)
        connection = self._connections[topic]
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
