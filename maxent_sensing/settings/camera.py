"""The section of the settings for a camera whose detector draws boxes."""

from dataclasses import dataclass

from .spec import setting


@dataclass(frozen=True)
class CameraSettings:
    """Which image a detector's boxes are in, and how tall the things in them are."""

    rectified: bool = setting(False, "The boxes are in the rectified image. False: in the raw one.")
    image_size: tuple[float, ...] = setting(
        (),
        "The width and height of a resized image, or [1, 1] for shares of it. Empty: the camera's.",
        positive=True,
    )
    letterbox: bool = setting(False, "That image keeps the camera's proportions, between two equal margins.")
    height: float = setting(1.7, "Of what is detected, in metres.", positive=True)
    classes: tuple[str, ...] = setting((), "Classes that have another height.", item=str, numbered=True)
    heights: tuple[float, ...] = setting((), "One for each of those classes, in metres.", positive=True)
