"""A robot's own bags, with each kind of detector. Everyone's true place is known."""

import math

import numpy as np
from bag_makers import Foreign
from rosbags.typesys import get_types_from_msg

from maxent_sensing.messages.definitions import stores_for

# The robot drives along x in odom, which lies at (10, 0) and is turned by a right angle. So it goes up the map.
PERSON = (9.0, 6.0)


class Robot(Foreign):
    def __init__(self):
        super().__init__()
        self.store = stores_for("vision_msgs/msg/Detection3DArray", "")[-1]
        self.store.register(
            get_types_from_msg(
                "string class_name\nfloat64 score\ngeometry_msgs/Vector3 size\ngeometry_msgs/Pose center",
                "yolo/msg/Box",
            )
            | get_types_from_msg("std_msgs/Header header\nyolo/Box[] detections", "yolo/msg/Boxes")
        )

    def blank(self, name, **fields):
        """With every other field at its default."""

        def default(kind, detail):
            if kind.name == "NAME":
                return self.blank(detail)
            if kind.name == "BASE":
                return "" if detail[0] == "string" else 0
            (inner, element), count = detail
            return (
                np.zeros(count if kind.name == "ARRAY" else 0, element[0])
                if inner.name == "BASE" and element[0] != "string"
                else []
            )

        name = name if "/msg/" in name else name.replace("/", "/msg/")
        return self.make(
            name, **{key: default(*kind) for key, kind in self.store.fielddefs[name][1]} | fields
        )

    def link(self, parent, child, stamp, shift, turn):
        transform = self.make(
            "geometry_msgs/Transform",
            self.make("geometry_msgs/Vector3", *shift),
            self.make("geometry_msgs/Quaternion", *turn),
        )
        return self.make(
            "tf2_msgs/TFMessage",
            [self.make("geometry_msgs/TransformStamped", self.header(stamp, parent), child, transform)],
        )

    def result(self, label, position=(0, 0, 0)):
        hypothesis = self.make("vision_msgs/ObjectHypothesis", label, 0.9)
        return [
            self.make(
                "vision_msgs/ObjectHypothesisWithPose",
                hypothesis,
                self.blank("geometry_msgs/PoseWithCovariance", pose=self.pose(position)),
            )
        ]

    def detections(self, kind, stamp, seen):
        header = self.header(stamp, "eye")
        chair = (1.5, 0, 3)
        size = self.make("geometry_msgs/Vector3", 60, 200, 0)
        things = (("person", seen), ("chair", chair))
        if kind == "poses":
            return self.cloud(stamp, [seen], frame="eye")
        if kind == "millimetres":
            return self.cloud(stamp, [1000 * np.array(seen)], frame="eye")
        if kind == "tags":
            return self.link("eye", "tag36h11:4", stamp, seen, (0, 0, 0, 1))
        if kind == "markers":
            markers = [
                self.blank("visualization_msgs/Marker", header=header, type=each, pose=self.pose(seen))
                for each in (3, 0, 9)
            ]
            return self.make("visualization_msgs/MarkerArray", markers)
        if kind == "own type":
            return self.make(
                "yolo/Boxes",
                header,
                [self.make("yolo/Box", label, 0.9, size, self.pose(at)) for label, at in things],
            )
        if kind == "image boxes":
            centre = self.make(
                "vision_msgs/Pose2D", self.make("vision_msgs/Point2D", 320 + 400 * seen[0] / seen[2], 240), 0
            )
            box = self.make(
                "vision_msgs/Detection2D",
                header,
                self.result("person"),
                self.make("vision_msgs/BoundingBox2D", centre, 220 / seen[2], 680 / seen[2]),
                "",
            )
            return self.make("vision_msgs/Detection2DArray", header, [box])
        boxes = [
            self.make(
                "vision_msgs/Detection3D",
                header,
                self.result(label, at) if kind == "depthai" else self.result(label),
                self.make(
                    "vision_msgs/BoundingBox3D", self.pose((300, 200) if kind == "depthai" else at), size
                ),
                "",
            )
            for label, at in things
        ]
        return self.make("vision_msgs/Detection3DArray", header, boxes)

    def bag(self, path, kind, namespace=""):
        matrix = np.array([400.0, 0, 320, 0, 400, 240, 0, 0, 1])
        messages = [("/tf_static", self.link("base_link", "eye", 0, (0, 0, 0), (-0.5, 0.5, -0.5, 0.5)))]
        for stamp in 100 + np.arange(40) / 10:
            gone = (stamp - 100) * 0.8
            messages += [
                ("/tf", self.link("map", "odom", stamp, (10, 0, 0), (0, 0, math.sqrt(0.5), math.sqrt(0.5)))),
                ("/tf", self.link("odom", "base_link", stamp, (gone, 0, 0), (0, 0, 0, 1))),
                (
                    "/camera_info",
                    self.blank(
                        "sensor_msgs/CameraInfo", header=self.header(stamp, "eye"), width=640, k=matrix
                    ),
                ),
                ("/particlecloud", self.cloud(stamp, [(0, 0), (1, 1)])),
                ("/cmd_vel", self.blank("geometry_msgs/TwistStamped")),
                (
                    "/tf" if kind == "tags" else "/people",
                    self.detections(kind, stamp, (PERSON[0] - 10, 0, PERSON[1] - gone)),
                ),
            ]
        return self.write(path, [(namespace + topic, message) for topic, message in messages])
