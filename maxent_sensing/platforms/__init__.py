"""A real platform's side of the loop, without ROS: frames, looks and driving."""

from .bridge import Bridge
from .drive import Twist
from .looks import Detection, Frame

__all__ = ["Bridge", "Detection", "Frame", "Twist"]
