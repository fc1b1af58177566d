"""Lenses against OpenCV, and boxes against the bodies that they were drawn round."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from drawn_cameras import MATRIX, box_round, calibration_file, info_of, pose_at

from maxent_sensing import Camera, InputError, Loop

LENSES = {
    "plumb_bob": [-0.3, 0.1, 0.002, -0.003, -0.01],
    "rational_polynomial": [0.6, 0.05, 0.001, 0.002, 0.002, 0.9, 0.2, 0.01],
    "equidistant": [0.05, -0.02, 0.01, -0.002],
}
FIXED = {
    "follow": "all",
    "platform_names": ["Front door"],
    "hardware.speed_limit": 0,
    "hardware.gimbal": False,
}


def rays_within(angle):
    rays = np.c_[np.random.default_rng(0).uniform(-1, 1, (200, 2)) * math.tan(angle) / 2**0.5, np.ones(200)]
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


@pytest.mark.parametrize("model", LENSES)
def test_a_lens_agrees_with_opencv_both_ways(model):
    cv2 = pytest.importorskip("cv2")
    rays, project = rays_within(1.3 if model == "equidistant" else 0.85), cv2.projectPoints
    project = cv2.fisheye.projectPoints if model == "equidistant" else project
    pixels = project(rays[:, None], np.zeros(3), np.zeros(3), MATRIX, np.array(LENSES[model]))[0][:, 0]
    lens = Camera(info_of(distortion_model=model, d=LENSES[model])).lens
    np.testing.assert_allclose(lens.pixels(rays), pixels, atol=1e-6)
    np.testing.assert_allclose(lens.rays(pixels), rays, atol=1e-5)


def test_a_rectified_image_agrees_with_opencv():
    cv2 = pytest.importorskip("cv2")
    rays, d = rays_within(0.6), np.array(LENSES["plumb_bob"])
    turn, projection = (
        cv2.Rodrigues(np.array([0.02, -0.03, 0.01]))[0],
        np.c_[MATRIX * [[0.9], [0.9], [1]], [-40, 0, 0]],
    )
    raw = cv2.projectPoints(rays, np.zeros(3), np.zeros(3), MATRIX, d)[0]
    rectified = cv2.undistortPointsIter(raw, MATRIX, d, turn, projection, (cv2.TERM_CRITERIA_COUNT, 100, 0))[
        :, 0
    ]
    lens = Camera(info_of(d=d, r=turn.ravel(), p=projection.ravel()), rectified=True).lens
    np.testing.assert_allclose(lens.rays(rectified), rays, atol=1e-6)


@pytest.mark.parametrize(
    ("fields", "options", "changed"),
    [
        ({"binning_x": 2, "binning_y": 2}, {}, lambda box: box / 2),
        (
            {"roi": SimpleNamespace(x_offset=100, y_offset=20, width=500, height=440)},
            {},
            lambda box: box - [100, 20] * 2,
        ),
        ({}, {"image_size": [300, 300]}, lambda box: box * ([300 / 640, 300 / 480] * 2)),
        ({}, {"image_size": [1, 1]}, lambda box: box / ([640, 480] * 2)),
        ({}, {"image_size": [320, 320], "letterbox": True}, lambda box: box / 2 + np.tile([0, 40], 2)),
    ],
)
def test_binning_a_region_and_resizing_give_the_same_place(fields, options, changed):
    pose = pose_at(2.5, 0.4)
    box = changed(box_round((5, 0.7), pose))
    scan = Camera(info_of(**fields), **options).scan("a", 0, pose, [box])
    assert scan.points[0] == pytest.approx([5, 0.7], abs=0.15)


@pytest.mark.parametrize(
    ("height", "pitch", "roll", "distance"),
    [
        (0.3, 0, 0, 6),
        (1.5, 0, 0, 8),
        (2.5, 0.45, 0, 5),
        (7, 0.3, 0, 25),
        (2.5, 0.4, math.pi / 2, 5),
        (6, 1.4, 0, 2),
    ],
)
def test_the_covariances_are_honest_and_long_along_the_line_of_sight(height, pitch, roll, distance):
    rng, pose, camera, squares = np.random.default_rng(0), pose_at(height, pitch, roll), Camera(info_of()), []
    for _ in range(150):
        place = distance * np.array([rng.uniform(0.85, 1.15), rng.uniform(-0.2, 0.2)])
        box = box_round(place, pose, rng.normal(1.7, 0.12), rng.uniform(0.2, 0.35))
        scan = camera.scan("a", 0, pose, [rng.normal(box, 0.03 * (box[2:] - box[:2]).max())])
        squares.append(
            (scan.points[0] - place) @ np.linalg.solve(scan.covariances[0], scan.points[0] - place)
        )
    # A true covariance gives 2. Ours also allows for errors of the ground and of the body's shape, absent here.
    assert 0.25 < np.mean(squares) < 2.3
    assert scan.covariances[0, 0, 0] > 3 * scan.covariances[0, 1, 1] or pitch > 1


def test_a_box_whose_feet_are_cut_off_is_placed_by_its_head():
    pose = pose_at(3, 0.2)
    box = box_round((2.5, 0), pose)
    assert box[3] > 520
    scan = Camera(info_of()).scan("a", 0, pose, [np.minimum(box, 480)])
    assert scan.points[0] == pytest.approx([2.5, 0], abs=0.3)


def test_without_a_height_above_the_ground_a_class_s_own_height_gives_the_distance():
    box = box_round((6, 1), pose_at(0.8, 0), height=0.6, radius=0.1)
    scan = Camera(info_of(), classes=["Dog"], heights=[0.6]).scan(
        "a", 0, pose_at(0, 0), [box], classes=["dog"]
    )
    assert scan.points[0] == pytest.approx([6, 1], abs=0.3)


def test_feet_above_the_horizon_are_warned_of_and_are_no_miss():
    camera, pose, sky = Camera(info_of()), pose_at(2, 0), [300, 20, 330, 120]
    with pytest.warns(UserWarning, match="above the horizon"):
        assert camera.scan("a", 0, pose, [sky], [0.9]).points is None
    with pytest.warns(UserWarning):
        assert camera.scan("a", 0, pose, [sky, box_round((6, 0), pose)], [0.2, 0.9]).scores == pytest.approx(
            [0.9]
        )
    assert camera.scan("a", 0, pose, [], []).points.shape == (0, 2)


@pytest.mark.parametrize(
    ("fields", "pose", "boxes", "cause"),
    [
        ({"k": np.zeros(9)}, pose_at(2, 0), [], "calibrate"),
        ({"k": MATRIX.T.ravel()}, pose_at(2, 0), [], "row by row"),
        ({"distortion_model": "fov", "d": [0.9]}, pose_at(2, 0), [], "distortion model"),
        ({}, pose_at(-2, 0), None, "under the ground"),
        ({}, (0, 0, 2), [], "quaternion"),
        ({}, pose_at(2, 0), [[300, 200, 40, 120]], "left, top, right and bottom"),
        ({}, pose_at(2, 0), [[0.4, 0.4, 0.5, 0.8]], "image_size"),
        ({}, pose_at(2, 0), [[1500, 400, 1600, 900]], "image_size"),
    ],
)
def test_bad_input_is_refused_with_its_cause(fields, pose, boxes, cause):
    with pytest.raises(InputError, match=cause):
        Camera(info_of(**fields)).scan("a", 0, pose, boxes)


def test_the_loop_needs_no_datasheet_beside_the_calibration(tmp_path):
    camera, pose = Camera.from_file(calibration_file(tmp_path)), pose_at(2.5, 0.35)
    loop, rng = Loop(FIXED | {"budget": 0.2}), np.random.default_rng(0)
    for now in np.arange(0, 4, 0.1):
        people = [(3, 0.3 * now - 0.6), (12 - now, 2)]
        boxes = [rng.normal(box_round(each, pose), 1.5) for each in people]
        step = loop.step(now, [camera.scan("Front door", now, pose, boxes, [0.9, 0.9])])
    assert sorted(each.position.tolist() for each in step.tracks) == [
        pytest.approx(each, abs=0.3) for each in people
    ]
    assert camera.scan("a", 0, pose, None).hardware["field_of_view"] == pytest.approx(1.55, abs=0.2)


@pytest.mark.parametrize("model", ["plumb_bob", "rational_polynomial", ""])
def test_the_count_of_coefficients_goes_over_the_models_name(model):
    for name, d in LENSES.items():
        if name in ("plumb_bob", "rational_polynomial"):
            lens = Camera(info_of(distortion_model=model, d=d)).lens
            assert lens.coefficients[: len(d)].tolist() == list(d) and not lens.is_fisheye


@pytest.mark.parametrize("box", [(100, 0, 540, 480), (0, 0, 70, 480), (250, 0, 390, 480)])
def test_somebody_whose_head_and_feet_are_cut_off_is_nearer_than_the_feet_would_show(box):
    camera = Camera(info_of())
    (place,) = camera.scan("rover", 0.0, [0, 0, 0.6, -0.5, 0.5, -0.5, 0.5], [box]).points
    # The edge and the level of the ground are both in doubt.
    assert 0.2 < place[0] < 1.25 * 0.6 * MATRIX[1, 1] / (480 - MATRIX[1, 2])
