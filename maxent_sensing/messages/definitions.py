"""The message types that we read and write, known without ROS and without a bag's own definitions."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ..share import share_path

# A recording's metadata.yaml carries its format under this key of custom_data.
FORMAT_KEY = "maxent_sensing_format"
FORMAT_VERSION = 2
STRING = "std_msgs/msg/String"


@cache
def typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    types: dict[str, Any] = {}
    for file in share_path("msg").glob("*.msg"):
        types |= get_types_from_msg(file.read_text("utf-8"), f"maxent_sensing/msg/{file.stem}")
    store.register(types)
    return store


def build(type_name: str, **fields: Any) -> Any:
    """A message for rosbags to serialise: the `Build` of geometry.py."""
    return typestore().types[type_name](**fields)
