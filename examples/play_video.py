"""Plays a video as a fixed ROS camera, under simulated time, so that a slow detector can keep up.

python examples/play_video.py VIDEO CALIBRATION [--speed 0.2] [--fps 7]

The calibration must have a pose, as those of `maxent-sensing calibrate` do.
"""

import argparse
import array
import time
from itertools import count
from pathlib import Path

import cv2
import rclpy
import yaml
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from tf2_msgs.msg import TFMessage

TICKS = 5  # Of the clock, for each frame.


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video")
    parser.add_argument("calibration", type=Path)
    parser.add_argument("--speed", type=float, default=0.2)
    parser.add_argument("--fps", type=float)
    arguments = parser.parse_args()
    video, saved = cv2.VideoCapture(arguments.video), yaml.safe_load(arguments.calibration.read_text())
    step = 1 / (arguments.fps or video.get(cv2.CAP_PROP_FPS)) / TICKS
    info = CameraInfo(
        width=saved["image_width"], height=saved["image_height"], k=saved["camera_matrix"]["data"]
    )
    info.distortion_model, info.d = saved["distortion_model"], saved["distortion_coefficients"]["data"]
    mount = TransformStamped(child_frame_id="camera_optical")
    mount.header.frame_id, info.header.frame_id = "map", mount.child_frame_id
    mount.transform.translation = Vector3(**dict(zip("xyz", saved["pose"][:3], strict=True)))
    mount.transform.rotation = Quaternion(**dict(zip("xyzw", saved["pose"][3:], strict=True)))

    rclpy.init(args=[])
    node, latched = (
        rclpy.create_node("camera"),
        QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    )
    links, clock = (
        node.create_publisher(TFMessage, "/tf_static", latched),
        node.create_publisher(Clock, "/clock", 1),
    )
    images, infos = (
        node.create_publisher(Image, "camera/image", 1),
        node.create_publisher(CameraInfo, "camera/camera_info", 1),
    )
    links.publish(TFMessage(transforms=[mount]))
    for tick in count():
        info.header.stamp = Time(seconds=100 + tick * step).to_msg()
        clock.publish(Clock(clock=info.header.stamp))
        if tick % TICKS == 0:
            is_read, pixels = video.read()
            if not is_read:
                return
            image = Image(
                header=info.header, height=info.height, width=info.width, step=3 * info.width, encoding="bgr8"
            )
            image.data = array.array("B", pixels.tobytes())
            infos.publish(info)
            images.publish(image)
        time.sleep(step / arguments.speed)


if __name__ == "__main__":
    main()
