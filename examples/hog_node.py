"""A stock detector that knows nothing of maxent_sensing: images in, boxes out. It needs OpenCV 4 and vision_msgs.

python examples/hog_node.py --ros-args -r image:=/gated/camera/image
"""

import math
from contextlib import suppress

import cv2
import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

ROWS = 920  # The image is resized to this height, in which people must be 100 pixels tall.


def main():
    rclpy.init()
    node, hog = rclpy.create_node("hog"), cv2.HOGDescriptor()
    hog.setSVMDetector(cv2.HOGDescriptor_getDefaultPeopleDetector())
    output = node.create_publisher(Detection2DArray, "detections", 10)

    def detect(image):
        pixels, scale = (
            np.frombuffer(image.data, np.uint8).reshape(image.height, image.width, -1),
            ROWS / image.height,
        )
        found = hog.detectMultiScale(
            cv2.resize(pixels, None, fx=scale, fy=scale), winStride=(8, 8), padding=(8, 8)
        )
        result = Detection2DArray(header=image.header)
        for window, margin in zip(*found, strict=True):
            (left, top, width, height), person, guess = (
                window / scale,
                Detection2D(),
                ObjectHypothesisWithPose(),
            )
            person.bbox.center.position.x, person.bbox.center.position.y = left + width / 2, top + height / 2
            person.bbox.size_x, person.bbox.size_y = 0.56 * width, 0.8 * height  # The window has margins.
            guess.hypothesis.class_id, guess.hypothesis.score = "person", 1 / (1 + math.exp(-2 * margin))
            person.results.append(guess)
            result.detections.append(person)
        output.publish(result)

    node.create_subscription(Image, "image", detect, 1)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
