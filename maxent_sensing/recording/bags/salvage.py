"""What is whole in an MCAP or ROS 1 file that has no index, as after a power cut. The bag libraries refuse these."""

from __future__ import annotations

import bz2
import io
import struct
import sys
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MCAP_MAGIC, ROS1_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_PIECE, _LARGEST_CHUNK = 1 << 14, 1 << 30


class Channel(NamedTuple):
    topic: str
    type_name: str
    definition: str


Found = Iterator[tuple[Channel, bytes | None]]  # None: the channel's own record.


def written_size(stream: BinaryIO) -> int:
    """Without the zeros that a file system leaves where data never reached the disk."""
    end = stream.seek(0, io.SEEK_END)
    while end:
        begin = stream.seek(max(end - (1 << 20), 0))
        if kept := len(stream.read(end - begin).rstrip(b"\0")):
            return begin + kept
        end = begin
    return 0


def _unpacked(data: bytes, compression: str) -> BinaryIO:
    """As far as it can be."""
    if compression in ("", "none"):
        return io.BytesIO(data)
    decompressor, whole = _DECOMPRESSORS[compression](), io.BytesIO()
    try:
        for begin in range(0, len(data), _PIECE):
            whole.write(decompressor.decompress(data[begin : begin + _PIECE], _LARGEST_CHUNK))
            if whole.tell() > _LARGEST_CHUNK:
                break
    except (zstd.ZstdError, RuntimeError, OSError, EOFError):
        pass
    whole.seek(0)
    return whole


def _size(stream: BinaryIO) -> int:
    return len(stream.getbuffer()) if isinstance(stream, io.BytesIO) else written_size(stream)


def mcap_messages(stream: BinaryIO) -> Found:
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    for kind, body in _mcap_records(stream, len(MCAP_MAGIC)):
        number = int.from_bytes(body[:2], "little")
        try:
            if kind == _SCHEMA:
                name, _, definition = _strings(body, 2, 3)
                schemas[number] = name, definition
            elif kind == _CHANNEL:
                channels[number] = Channel(
                    _strings(body, 4, 1)[0], *schemas.get(int.from_bytes(body[2:4], "little"), ("", ""))
                )
                yield channels[number], None
            elif kind == _MESSAGE and number in channels:
                yield channels[number], body[22:]
        except struct.error:
            return


def _mcap_records(stream: BinaryIO, at: int, is_inner: bool = False) -> Iterator[tuple[int, bytes]]:
    end = _size(stream)
    while at + 9 <= end:
        stream.seek(at)
        kind, length = struct.unpack("<BQ", stream.read(9))
        body = stream.read(min(length, end - at - 9)) if _SCHEMA <= kind <= _CHUNK else b""
        at += 9 + length
        if kind == _CHUNK and len(body) > 40 and not is_inner:
            (compression,), checksum = _strings(body, 28, 1), int.from_bytes(body[24:28], "little")
            if compression and compression not in _DECOMPRESSORS:
                return
            records = _unpacked(body[40 + len(compression) :], compression)
            if at > end or not checksum or checksum == zlib.crc32(records.read()):
                yield from _mcap_records(records, 0, True)
        elif kind in (0, _DATA_END) or at > end:
            return
        else:
            yield kind, body


def _strings(body: bytes, at: int, count: int) -> list[str]:
    found = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", body, at)
        found.append(body[at + 4 : at + 4 + length].decode(errors="replace"))
        at += 4 + length
    return found


def ros1_messages(stream: BinaryIO) -> Found:
    channels: dict[bytes, Channel] = {}
    for header, body in _ros1_records(stream, len(ROS1_MAGIC)):
        number = header.get("conn", b"")
        if header["op"] == _ROS1_CONNECTION:
            fields = _ros1_fields(body) | header
            topic, name, definition = (
                fields.get(key, b"").decode(errors="replace")
                for key in ("topic", "type", "message_definition")
            )
            channels[number] = Channel(topic, name.replace("/", "/msg/"), definition)
            yield channels[number], None
        elif header["op"] == _ROS1_MESSAGE and number in channels:
            yield channels[number], body


def _ros1_records(
    stream: BinaryIO, at: int, is_inner: bool = False
) -> Iterator[tuple[dict[str, bytes], bytes]]:
    end = _size(stream)
    while at + 8 <= end:
        stream.seek(at)
        size = int.from_bytes(stream.read(4), "little")
        if not size or at + 8 + size > end or "op" not in (header := _ros1_fields(stream.read(size))):
            return
        length = int.from_bytes(stream.read(4), "little")
        at += 8 + size
        compression = header.get("compression", b"").decode(errors="replace")
        if header["op"] == _ROS1_CHUNK and compression in _DECOMPRESSORS and not is_inner:
            # A chunk that was never finished has no length.
            data = stream.read(min(length or _LARGEST_CHUNK, end - at))
            at += len(data)
            yield from _ros1_records(_unpacked(data, compression), 0, True)
        elif header["op"] != _ROS1_CHUNK:  # The records of a plain chunk simply follow.
            if at + length > end:
                return
            at += length
            yield header, stream.read(length)


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    fields, at = {}, 0
    while length := int.from_bytes(data[at : at + 4], "little"):
        name, _, value = data[at + 4 : at + 4 + length].partition(b"=")
        fields[name.decode(errors="replace")] = value
        at += 4 + length
    return fields
