"""A pinhole camera, and the boxes and frames that it gives of upright cylinders."""

from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

from maxent_sensing.vision.calibration import calibration_text

MATRIX = np.array([[400.0, 0, 320], [0, 400, 240], [0, 0, 1]])


def info_of(**fields):
    plain = {"width": 640, "height": 480, "k": MATRIX.ravel(), "d": [], "distortion_model": "plumb_bob"}
    plain |= {
        "binning_x": 0,
        "binning_y": 0,
        "roi": SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0),
    }
    return SimpleNamespace(**plain | fields)


def pose_at(height, pitch, roll=0.0, x=0.0):
    """Of the optical frame, which looks along x and down by `pitch`."""
    turn = Rotation.from_euler("YX", [pitch, roll]) * Rotation.from_quat([-0.5, 0.5, -0.5, 0.5])
    return np.array([x, 0, height, *turn.as_quat()])


def pixels_of(points, pose):
    ways = Rotation.from_quat(pose[3:]).inv().apply(np.subtract(points, pose[:3])) @ MATRIX.T
    return ways[:, :2] / ways[:, 2:]


def box_round(place, pose, height=1.7, radius=0.28):
    """Of a body that is widest at its shoulders."""
    rings = np.outer([0.06, radius, 0.04], np.exp(1j * np.arange(16) * np.pi / 8)).ravel() + complex(*place)
    pixels = pixels_of(np.c_[rings.real, rings.imag, np.repeat([0, 0.78 * height, height], 16)], pose)
    return np.concatenate([pixels.min(axis=0), pixels.max(axis=0)])


def calibration_file(folder, pose=None):
    path = folder / "camera.yaml"
    path.write_text(calibration_text((640, 480), 400.0, pose_at(2.5, 0.35) if pose is None else pose))
    return path


def frame_of(places, pose):
    """Dark people before a grey wall."""
    image = np.full((480, 640, 3), 170, np.uint8)
    for left, top, right, bottom in (np.round(box_round(each, pose)).astype(int) for each in places):
        image[max(top, 0) : bottom, max(left, 0) : right] = 20
    return image


def dark_boxes(image):
    """A detector for those frames."""
    from scipy import ndimage

    found = ndimage.find_objects(ndimage.label(image[:, :, 0] < 90)[0])
    boxes = [(columns.start, rows.start, columns.stop, rows.stop) for rows, columns in found]
    return boxes, [0.9] * len(boxes)
