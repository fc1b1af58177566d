"""Tracks from tables, TUM files and bags."""

import subprocess
import sys

import numpy as np
import pytest
from bag_makers import Foreign, record

from maxent_sensing import InputError
from maxent_sensing.recording.tables.tracks import read_track
from maxent_sensing.records import Truth

POSE_TYPES = ["nav_msgs/Odometry", "geometry_msgs/PoseStamped", "geometry_msgs/PoseWithCovarianceStamped"]


def track_of(tmp_path, text):
    path = tmp_path / "track.txt"
    path.write_text(text)
    return read_track(path)


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y\n0,1,2\n0.5,3,4\n",
        "0 1 2\n0.5 3 4\n",
        "y;Time [ms];x [cm]\n2;100;100\n4;600;300\n",
        "t,x,y,z\n7.5,3,4,1.8\n7,1,2,1.8\n7.5,9,9,1.8\n",
        "# timestamp tx ty tz qx qy qz qw\n1305031098.5 1 2 0 0 0 0 1\n1305031099 3 4 0 0 0 0 1\n",
        "1305031098.5 1 2 0 0 0 0 1\n1305031099 3 4 0 0 0 0 1\n",
        "timestamp,x,y\n1403715524000000000,1,2\n1403715524500000000,3,4\n",
    ],
    ids=["plain", "no header", "units", "unsorted, repeated, level", "TUM", "bare TUM", "nanoseconds"],
)
def test_tables_give_the_same_track(tmp_path, text):
    track = track_of(tmp_path, text)
    np.testing.assert_allclose(track.times, [0, 0.5], atol=1e-6)
    np.testing.assert_allclose(track.positions, [[1, 2], [3, 4]])


def test_a_changing_height_is_kept(tmp_path):
    assert track_of(tmp_path, "t,x,y,z\n0,0,0,1\n1,900,0,1.1\n").positions.tolist() == [
        [0, 0, 1],
        [900, 0, 1.1],
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,x,y\n0,1,2\n0,3,4\n", "two different times"),
        ("t,x,speed\n0,1,2\n1,3,4\n", "column named y"),
        ("0,1,2,3,4\n1,1,2,3,4\n", "5 columns and no header"),
        ("t,x,y\n0,1,2\n1,inf,4\n", "line 3, column x"),
    ],
)
def test_bad_tables_are_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        track_of(tmp_path, text)


def test_a_table_loads_no_bag_library(tmp_path):
    track_of(tmp_path, "0 1 2\n1 3 4\n")
    code = (
        "import sys; from maxent_sensing.recording.tables.tracks import read_track; read_track(sys.argv[1]); "
    )
    subprocess.run(
        [sys.executable, "-c", code + "sys.exit('rosbags' in sys.modules)", tmp_path / "track.txt"],
        check=True,
    )


@pytest.mark.parametrize("release", [1, 2])
@pytest.mark.parametrize("kind", POSE_TYPES)
def test_poses_in_a_bag_follow_their_header_stamps(tmp_path, release, kind):
    maker = Foreign(release)
    poses = [("/pose", maker.located(kind, stamp, (stamp, 1.0))) for stamp in (12.0, 10.0, 10.5)]
    goal = ("/goal_pose", maker.located("geometry_msgs/PoseStamped", 11.0, (5.0, 5.0)))
    track = read_track(maker.write(tmp_path / "poses.bag", [*poses, goal]))
    assert track.times.tolist() == [0, 0.5, 2]
    assert track.positions.tolist() == [[10, 1], [10.5, 1], [12, 1]]


def test_a_choice_of_topics_is_left_to_the_user(tmp_path):
    maker = Foreign()
    poses = [
        (topic, maker.located(POSE_TYPES[0], t, (t, y)))
        for topic, y in (("/a", 1), ("/b", 2))
        for t in (0, 1)
    ]
    bag = maker.write(tmp_path / "bag", poses)
    with pytest.raises(InputError, match=r"--topic: /a .* /b "):
        read_track(bag)
    with pytest.raises(InputError, match=r"no poses .* on /c\. Its topics: /a"):
        read_track(bag, "c")
    assert read_track(bag, "b").positions[0, 1] == 2


def test_the_truth_of_a_run_is_a_track(tmp_path):
    truths = [
        each.position[:2] for each in record(tmp_path, simulation__duration=1) if isinstance(each, Truth)
    ]
    np.testing.assert_array_equal(read_track(tmp_path).positions, truths)
