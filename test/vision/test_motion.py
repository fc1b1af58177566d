"""The motion cue, on frames drawn here, and the pixels of serialised images."""

import io

import numpy as np
import pytest
from PIL import Image

from maxent_sensing.messages.definitions import build, typestore
from maxent_sensing.messages.geometry import header_message
from maxent_sensing.messages.images import COMPRESSED_IMAGE, IMAGE, pixels_in
from maxent_sensing.vision.motion import MotionDetector

RNG = np.random.default_rng(0)
ROOM = np.kron(RNG.uniform(60, 160, (12, 16, 3)), np.ones((40, 40, 1)))


def frame(person=None, gain=1.0, noise=4.0):
    image = ROOM.copy()
    if person is not None:
        image[200:290, round(person) : round(person) + 28] = 20
    return np.clip(gain * image + RNG.normal(0, noise, image.shape), 0, 255).astype(np.uint8)


def cues(frames):
    detector = MotionDetector()
    return [detector.moved(each) for each in frames][1:]


def test_noise_exposure_and_somebody_standing_are_no_motion():
    assert not any(cues(frame(300, gain, noise=8) for gain in (1, 1, 1.3, 0.7, 1, 1)))


def test_a_walker_is_motion_however_slow():
    assert all(cues(frame(100 + 12 * each) for each in range(6)))
    assert sum(cues(frame(100 + each) for each in range(30))) >= 3


def serialised(kind, **fields):
    message = build(kind, header=header_message(build, 1.0, "odd"), **fields)
    return bytes(typestore().serialize_cdr(message, kind))


@pytest.mark.parametrize(
    ("encoding", "kind", "channels"), [("rgb8", "u1", 3), ("16UC1", ">u2", 1), ("32FC1", "<f4", 1)]
)
def test_a_raw_image_is_read_in_place(encoding, kind, channels):
    image = RNG.integers(0, 250, (5, 7, channels)).astype(kind)
    rows = np.pad(image.view(np.uint8).reshape(5, -1), ((0, 0), (0, 3)))
    sizes = {"height": 5, "width": 7, "step": rows.shape[1], "is_bigendian": int(">" in kind)}
    message = serialised(IMAGE, encoding=encoding, data=rows.ravel(), **sizes)
    np.testing.assert_array_equal(pixels_in(message, IMAGE), image)
    assert pixels_in(message[:-20], IMAGE) is None


def test_a_jpeg_gives_an_eighth_of_its_size_and_other_formats_nothing():
    def read(form):
        Image.fromarray(frame()).save(file := io.BytesIO(), form)
        data = np.frombuffer(file.getvalue(), np.uint8)
        return pixels_in(serialised(COMPRESSED_IMAGE, format=form, data=data), COMPRESSED_IMAGE)

    assert np.abs(read("jpeg") - ROOM[4::8, 4::8] @ [0.299, 0.587, 0.114]).max() < 5
    assert read("png") is None


@pytest.mark.parametrize("size", [0, 15])
def test_an_image_with_too_few_bytes_has_no_pixels(size):
    fields = {"height": 4, "width": 4, "encoding": "mono8", "is_bigendian": 0, "step": 4}
    assert pixels_in(serialised(IMAGE, **fields, data=np.zeros(size, np.uint8)), IMAGE) is None
