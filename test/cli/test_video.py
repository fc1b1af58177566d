"""`calibrate` and `video`, on frames that are drawn here."""

import http.server
import shutil
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from bag_makers import command, refusal
from drawn_cameras import calibration_file, frame_of, pixels_of, pose_at
from PIL import Image

from maxent_sensing import Camera
from maxent_sensing.recording.bags.reader import Bag

POSE, SUPPORT = pose_at(2.5, 0.35), Path(__file__).parents[1] / "support"
DETECTOR = "--detector", f"{SUPPORT}/drawn_cameras.py:dark_boxes"
PLACES = np.array([(3.0, -1.5), (3.5, 2.0), (9.0, 3.0), (8.0, -3.0)])


@pytest.fixture
def cv2():
    return pytest.importorskip("cv2")


def walker(seconds):
    """Comes after four seconds."""
    return [(6, 0.7 * (seconds - 8))] * int(seconds >= 4)


def film(cv2, path, people=walker, seconds=12):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 10, (640, 480))
    for number in range(10 * seconds):
        writer.write(frame_of(people(number / 10), POSE))
    writer.release()
    return path


def survey(folder, places, seen=None):
    Image.fromarray(frame_of([], POSE)).save(folder / "frame.png")
    pixels = pixels_of(np.pad(places if seen is None else seen, ((0, 0), (0, 1))), POSE).round()
    np.savetxt(folder / "points.csv", np.c_[pixels, places], "%g", ",", header="u,v,x,y", comments="")
    return "calibrate", folder / "frame.png", folder / "points.csv", "--out", folder / "found.yaml"


def test_four_points_give_the_calibration_the_pose_and_a_grid(tmp_path, capsys):
    command(capsys, *survey(tmp_path, PLACES))
    camera = Camera.from_file(tmp_path / "found.yaml")
    assert camera.lens.matrix[0, 0] == pytest.approx(400, rel=0.02)
    assert camera.pose.position == pytest.approx([0, 0, 2.5], abs=0.08)
    picture, (column, row) = (
        np.asarray(Image.open(tmp_path / "found_grid.png")),
        pixels_of([(5, 0.5, 0)], POSE)[0],
    )
    assert picture[round(row) - 1 : round(row) + 2, round(column), 2].min() < 100  # The yellow line at x = 5.
    assert "already exists" in refusal(capsys, *survey(tmp_path, PLACES))


@pytest.mark.parametrize(
    ("places", "seen", "cause"),
    [
        (PLACES[:3], None, "four points"),
        ([(3, 0), (4, 0), (6, 0), (5, 1)], None, "line"),
        (PLACES * (1, -1), PLACES, "under"),
    ],
)
def test_points_that_fix_no_camera_are_refused(tmp_path, capsys, places, seen, cause):
    assert cause in refusal(capsys, *survey(tmp_path, places, seen))
    assert not (tmp_path / "found.yaml").exists()


def errors_in(folder):
    t, _, x, y = np.loadtxt(folder / "positions.csv", delimiter=",", skiprows=1, usecols=range(4), ndmin=2).T
    return np.hypot(x - 6, y - 0.7 * (t - 8))


def test_a_video_is_tracked_within_the_budget_on_a_part_of_its_frames(cv2, tmp_path, capsys):
    words = film(cv2, tmp_path / "cam-01.avi"), "--calibration", calibration_file(tmp_path), *DETECTOR
    figures = command(
        capsys, "video", *words, "--budget", 0.5, "--name", "<b>Front door", "--out", tmp_path / "out"
    )
    errors = errors_in(tmp_path / "out")
    assert len(errors) > 70 and np.sqrt(np.mean(errors**2)) < 0.5
    assert figures["frames_offered"] == 120 and figures["frames_processed"] < 50
    assert cv2.VideoCapture(figures["video"]).get(cv2.CAP_PROP_FRAME_COUNT) == 120
    page = Path(figures["report"]).read_text()
    assert "Front door" in page and "<b>Front" not in page


def test_on_a_full_disk_all_files_end_together_and_tracking_goes_on(cv2, tmp_path, capsys, monkeypatch):
    words = film(cv2, tmp_path / "cam.avi", seconds=6), "--calibration", calibration_file(tmp_path), *DETECTOR
    disk, free = shutil.disk_usage(tmp_path)._replace(total=10**12), iter([10**9] * 4)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk._replace(free=next(free, 10**8)))
    figures = command(capsys, "video", *words, "--out", tmp_path / "out")
    kept = cv2.VideoCapture(figures["video"]).get(cv2.CAP_PROP_FRAME_COUNT)
    assert figures["steps"] == 60 and 0 < kept < 40
    with Bag(tmp_path / "out") as bag:  # It may end in the midst of an interval.
        assert bag.topics["/track"].count - kept in (0, 1)
    assert figures["partial"] in Path(figures["report"]).read_text()


def test_cameras_share_the_detector_and_one_may_end_early(cv2, tmp_path, capsys):
    videos = film(cv2, tmp_path / "a.avi"), film(cv2, tmp_path / "b.avi", lambda _: [], 6)
    words = "--calibration", calibration_file(tmp_path), "--pose"
    poses = [",".join(map(str, pose_at(2.5, 0.35, x=x))) for x in (0, 500)]
    more = "--set", "planner.capacity=3", "--budget", 0.1, "--no-film", "--out", tmp_path / "out"
    figures = command(capsys, "video", *videos, *words, poses[0], *words, poses[1], *DETECTOR, *more)
    assert figures["frames_offered"] == 180 and 20 < figures["frames_processed"] <= 36
    assert np.median(errors_in(tmp_path / "out")) < 0.3


def test_a_damaged_file_or_a_failing_detector_leaves_what_was_tracked(cv2, tmp_path, capsys):
    whole = film(cv2, tmp_path / "whole.avi").read_bytes()
    (tmp_path / "cut.avi").write_bytes(whole[: 2 * len(whole) // 3])
    words = "--calibration", calibration_file(tmp_path), "--out"
    assert (
        60
        < command(capsys, "video", tmp_path / "cut.avi", *DETECTOR, *words, tmp_path / "a")["frames_offered"]
        < 100
    )
    assert len(errors_in(tmp_path / "a")) > 15
    (tmp_path / "bad.py").write_text(
        "def fails(image):\n    return ([], []) if image.min() > 90 else 1 / 0\n"
    )
    line = refusal(
        capsys,
        "video",
        tmp_path / "whole.avi",
        "--detector",
        tmp_path / "bad.py:fails",
        *words,
        tmp_path / "b",
    )
    assert "ZeroDivisionError" in line and (tmp_path / "b/report.html").exists()


def test_a_stream_is_followed_until_it_ends_and_its_password_is_written_nowhere(
    cv2, tmp_path, capsys, monkeypatch
):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            for number in range(120):
                jpeg = cv2.imencode(".jpg", frame_of([(6, number / 100)], POSE))[1].tobytes()
                self.wfile.write(b"--frame\r\nContent-Type: image/jpeg\r\n\r\n" + jpeg + b"\r\n")
                time.sleep(0.04)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        words = (
            f"http://admin:secret@127.0.0.1:{server.server_port}/?key=secret",
            "--calibration",
            calibration_file(tmp_path),
            *DETECTOR,
        )
        monkeypatch.chdir(tmp_path)
        figures = command(capsys, "video", *words)
    assert "secret" not in str(figures) + Path(figures["report"]).read_text()
    x = np.loadtxt(figures["positions"], delimiter=",", skiprows=1, usecols=2)
    assert figures["frames_offered"] > 100 and np.median(x) == pytest.approx(6, abs=0.3)


def test_the_built_in_detector_finds_nobody_before_a_wall(cv2, tmp_path, capsys):
    words = film(cv2, tmp_path / "wall.avi", lambda _: [], 1), "--calibration", calibration_file(tmp_path)
    figures = command(capsys, "video", *words, "--out", tmp_path / "out")
    assert figures["frames_processed"] > 0 and len(Path(figures["positions"]).read_text().splitlines()) == 1
