"""The message types that we read and write, known without ROS and without a bag's own definitions."""

from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ..share import share_path

# A recording's metadata.yaml carries its format under this key of custom_data.
FORMAT_KEY = "maxent_sensing_format"
VERSION_KEY = "maxent_sensing_version"  # Of the package that wrote a bag.
FORMAT_VERSION = 3
STRING = "std_msgs/msg/String"
_VISION_MSGS = {
    "Point2D": "float64 x; float64 y",
    "Pose2D": "Point2D position; float64 theta",
    "BoundingBox2D": "Pose2D center; float64 size_x; float64 size_y",
    "BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size",
    "ObjectHypothesis": "string class_id; float64 score",
    "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis; geometry_msgs/PoseWithCovariance pose",
    "Detection2D": "std_msgs/Header header; ObjectHypothesisWithPose[] results; BoundingBox2D bbox; string id",
    "Detection3D": "std_msgs/Header header; ObjectHypothesisWithPose[] results; BoundingBox3D bbox; string id",
    "Detection2DArray": "std_msgs/Header header; Detection2D[] detections",
    "Detection3DArray": "std_msgs/Header header; Detection3D[] detections",
}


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


@lru_cache(maxsize=64)
def stores_for(type_name: str, definition: str) -> list[Typestore]:
    """Those that may decode a type, of which a bag has this `definition` or an empty one."""
    stores = [typestore(), _humble()]
    with suppress(TypesysError):
        own = get_typestore(Stores.EMPTY)
        own.register(get_types_from_msg(definition, type_name))
        stores = [own, *stores] if definition else stores
    return [store for store in stores if type_name in store.types]


@cache
def _humble() -> Typestore:
    """Its bags hold no definitions, so vision_msgs' fields are listed here."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, text in _VISION_MSGS.items():
        store.register(get_types_from_msg(text.replace("; ", "\n"), f"vision_msgs/msg/{name}"))
    return store
