"""Writing recordings, and reading bags in every form in which people keep them."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml
from bag_makers import Foreign, command, record, refusal
from rosbags.highlevel import AnyReader

from maxent_sensing import Cloud, InputError, __version__
from maxent_sensing.recording.analysis.intervals import intervals
from maxent_sensing.recording.bags.clouds import read_clouds, stamped_clouds
from maxent_sensing.recording.bags.reader import Bag
from maxent_sensing.recording.bags.runs import find_run
from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.records import CapacityNeed, Cue, ErrorFloor, LastingError, Offset, Offsets, Prior, Truth
from maxent_sensing.settings import Settings
from maxent_sensing.simulation import simulate, simulated_settings

SHARED = Path(__file__).parents[3] / "shared/data/bags"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public recordings in ../shared are absent")
POINTS = [np.random.default_rng(size).normal(size=(size, 2)) for size in (5, 8, 3)]


def cloud_bag(path, ros=2, **form):
    maker = Foreign(ros)
    chatter = ("/chatter", maker.make("std_msgs/String", "hello"))
    clouds = [("/cloud", maker.cloud(stamp, points)) for stamp, points in enumerate(POINTS)]
    return maker.write(path, [chatter, *clouds], **form)


def assert_holds_the_clouds(path, expected=POINTS):
    for cloud, points in zip(read_clouds(path), expected, strict=True):
        np.testing.assert_array_equal(cloud.points, points)


def stamps_in(path):
    with Bag(path) as bag:
        return [each.stamp for each in find_run(bag).records() if not isinstance(each, Settings)], bag.notes


def test_a_recording_is_a_standard_bag_that_describes_itself(tmp_path):
    records = record(tmp_path, simulation__duration=2, budget=0.7)
    with AnyReader([tmp_path]) as reader:
        messages = [(each, reader.deserialize(data, each.msgtype)) for each, _, data in reader.messages()]
        assert all(each.digest == reader.typestore.hash_rihs01(each.msgtype) for each, _ in messages)
    assert messages[0][0].topic == "/settings" and "budget: 0.7" in messages[0][1].data
    assert len(messages) == len(records) + 1
    assert stamps_in(tmp_path) == ([each.stamp for each in records], [])
    priors = [each.positions.points for each in records if isinstance(each, Prior)]
    assert_holds_the_clouds(tmp_path, priors)


def test_cues_offsets_and_needs_come_back_from_a_recording_as_they_were(tmp_path):
    records = record(tmp_path / "run", simulation__duration=0.3)
    offsets = (Offset("left", 0.1, -0.2, 0.03, 0.25), Offset("right", time=-0.1))
    extras = [
        Cue(0.5, "door", True),
        Cue(0.6, "door", False),
        Offsets(0.6, 3, offsets),
        CapacityNeed(0.6, 3, 12.5),
        LastingError(0.6, 3, 0.4, 0.1),
        ErrorFloor(0.6, 3, 0.41, "pose"),
    ]
    with Recorder(tmp_path / "more", Settings()) as recorder:
        for each in [*records, *extras]:
            recorder.add(each)
    with Bag(tmp_path / "more") as bag:
        assert list(find_run(bag).records())[-len(extras) :] == extras


def test_a_recording_is_never_overwritten(tmp_path):
    record(tmp_path, simulation__duration=0.3)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match="already holds a recording"):
        Recorder(tmp_path, Settings())
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_kill_loses_at_most_a_second(tmp_path):
    with Recorder(tmp_path / "run", Settings()) as recorder:
        for tenth in range(55):
            recorder.add(Truth(tenth / 10, np.zeros(3)))
        left = shutil.copytree(tmp_path / "run", tmp_path / "left")
    with Bag(left) as bag:
        assert 45 <= bag.topics["/truth"].count < 55
        assert "cut short" in bag.notes[0]


def test_a_file_cut_anywhere_is_read_up_to_its_last_whole_chunk(tmp_path):
    stamps = [each.stamp for each in record(tmp_path / "run", particles=20)]
    content = (tmp_path / "run/run_0.mcap").read_bytes()
    counts = []
    for end in [*range(len(content) // 4, len(content), len(content) // 8), len(content) - 1]:
        (tmp_path / "cut.mcap").write_bytes(content[:end])
        found, notes = stamps_in(tmp_path / "cut.mcap")
        assert found == stamps[: len(found)] and notes
        counts.append(len(found))
    assert counts == sorted(counts) and counts[0] > 0 and counts[-1] == len(stamps)


@pytest.mark.parametrize("bare", [False, True], ids=["folder", "bare file"])
@pytest.mark.parametrize(
    "form",
    [
        {"storage": "MCAP"},
        {"storage": "MCAP", "compression": "STORAGE"},
        {"storage": "MCAP", "compression": "FILE"},
        {"storage": "SQLITE3", "little_endian": False},
        {"storage": "SQLITE3", "compression": "FILE"},
        {"storage": "SQLITE3", "compression": "MESSAGE"},
    ],
    ids=str,
)
def test_storage_formats_read_alike(tmp_path, form, bare):
    folder = cloud_bag(tmp_path / "bag", **form).rename(tmp_path / "odd ?#% name")
    if bare:
        (folder / "metadata.yaml").unlink()
    assert_holds_the_clouds(next(folder.iterdir()) if bare else folder)


def test_ros_1(tmp_path):
    assert_holds_the_clouds(cloud_bag(tmp_path / "old.bag", ros=1))


def test_parts_without_metadata_are_read_in_the_order_of_their_numbers(tmp_path):
    maker = Foreign()
    (tmp_path / "split").mkdir()
    for number, points in zip((2, 9, 10), POINTS, strict=True):
        part = maker.write(tmp_path / f"p_{number}", [("cloud", maker.cloud(number, points))])
        shutil.move(part / f"p_{number}.mcap", tmp_path / "split")
    assert_holds_the_clouds(tmp_path / "split")


def test_types_that_nobody_asked_for_need_not_be_decodable(tmp_path):
    file = cloud_bag(tmp_path / "a") / "a.mcap"
    file.write_bytes(file.read_bytes().replace(b"ros2msg", b"unknown"))
    assert_holds_the_clouds(file)
    file = cloud_bag(tmp_path / "b", storage="SQLITE3") / "b.db3"
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(
            "UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''"
        )
        database.execute("UPDATE messages SET data = x'ff' WHERE topic_id = 1")
    assert_holds_the_clouds(file)


def test_the_journal_of_a_killed_sqlite_recorder_is_read_and_left_alone(tmp_path):
    with closing(sqlite3.connect(cloud_bag(tmp_path / "bag", storage="SQLITE3") / "bag.db3")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages SELECT id + 9, topic_id, timestamp + 9, data FROM messages")
        database.commit()
        left = shutil.copytree(tmp_path / "bag", tmp_path / "left")
    before = {file: file.read_bytes() for file in left.iterdir()}
    assert_holds_the_clouds(left, POINTS * 2)
    assert {file: file.read_bytes() for file in left.iterdir()} == before


@pytest.mark.parametrize("frame", ["", "map", "odom", "robot/map"])
def test_nav2_clouds_keep_their_weights_and_heights(tmp_path, frame):
    maker, points, weights = Foreign(), [[0, 0, 1], [2, 0, 3]], [0.6, 0.2]
    with Bag(maker.write(tmp_path / "bag", [("/cloud", maker.cloud(4.25, points, weights, frame))])) as bag:
        ((stamp, cloud),) = stamped_clouds(bag, bag.topics["/cloud"])
    assert stamp == 4.25 and cloud.points.tolist() == points
    np.testing.assert_allclose(cloud.weights, Cloud(points, weights).weights)


def test_unusable_clouds_are_counted(tmp_path, capsys):
    maker = Foreign()
    good, bad = maker.cloud(0, POINTS[0]), [maker.cloud(1, []), maker.cloud(2, [[np.nan, 0]])]
    bag = maker.write(tmp_path / "some", [("/cloud", each) for each in (*bad, good)])
    figures = command(capsys, "analyze", bag, "--out", tmp_path / "out")
    assert figures["steps"] == 1 and any("2 of 3 messages on /cloud" in note for note in figures["notes"])
    bag = maker.write(tmp_path / "none", [("/cloud", each) for each in bad])
    assert "the cloud is empty" in refusal(capsys, "analyze", bag)


def test_a_few_clouds_are_spaced_evenly(tmp_path):
    assert [len(cloud) for cloud in read_clouds(cloud_bag(tmp_path / "bag"), most=2)] == [5, 3]


@pytest.mark.parametrize("name", ["junk.mcap", "junk.db3", "junk.bag", "junk.db3.zstd", "junk.txt"])
@pytest.mark.parametrize("content", [b"", b"no bag at all" * 99], ids=["empty", "text"])
def test_what_is_no_bag_is_refused_in_one_line(tmp_path, capsys, name, content):
    (tmp_path / name).write_bytes(content)
    assert name in refusal(capsys, "analyze", tmp_path / name)


def test_a_newer_format_is_refused(tmp_path, capsys):
    record(tmp_path, simulation__duration=0.3)
    metadata = tmp_path / "metadata.yaml"
    metadata.write_text(
        metadata.read_text().replace("maxent_sensing_format: '3'", "maxent_sensing_format: '4'")
    )
    assert "format 4" in refusal(capsys, "analyze", tmp_path)


@needs_shared
def test_public_amcl_clouds(tmp_path, capsys):
    figures = command(capsys, "analyze", SHARED / "ir2121_particlecloud", "--out", tmp_path)
    assert figures["spread"] == pytest.approx([0.589, 0.607, 0.620, 0.636, 0.661], abs=5e-4)


@needs_shared
@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("bagel_db3_zstd", "/rosout (rcl_interfaces/msg/Log, 6 messages)"),
        ("evo_nav2_turtlebot/nav2_turtlebot.mcap", "/odom (nav_msgs/msg/Odometry, 2639 messages)"),
        ("ir2121_amcl_pose", "/particlecloud (geometry_msgs/msg/PoseArray, 0 messages)"),
        ("ros1_tf_example.bag", "/tf (tf2_msgs/msg/TFMessage"),
        ("rosbag2_empty", "/rosout"),
        ("rosbag2_services_mcap", "test_msgs/srv/BasicTypes_Event"),
        ("rosbag2_split_mcap", "/AAA (std_msgs/msg/String"),
        ("rosbag2_split_no_metadata", "/chatter (std_msgs/msg/String"),
    ],
)
def test_public_bags_with_nothing_usable_list_their_topics(capsys, name, listed):
    for subcommand in ("analyze", "replay"):
        assert listed in refusal(capsys, subcommand, SHARED / name)


def test_format_1_opens_whole_and_gives_the_figures_of_its_run(tmp_path, capsys):
    """Never make this recording again: it stands for those that users keep."""
    folder = Path(__file__).parents[1] / "data/format_1"
    with Bag(folder) as bag:
        settings, *records = find_run(bag).records()
        assert len(records) + 1 == sum(topic.count for topic in bag.topics.values()) and not bag.notes
    assert (settings.particles, settings.platforms) == (16, 2)
    assert {type(each).__name__ for each in records} == {
        "Prior",
        "IdealLikelihood",
        "SensorPlan",
        "Measurement",
        "PlatformState",
        "Estimate",
        "Truth",
    }
    printed_by_the_run = {
        "steps": 32,
        "budget": 0.5,
        "rms_error": 0.4747066123,
        "rms_claimed": 0.4796662222,
        "coverage95": 1.0,
        "effort": 2.460541532,
        "travel": 14.32992206,
    }
    analysed = command(capsys, "analyze", folder, "--out", tmp_path / "analysis")
    replayed = command(capsys, "replay", folder, "--out", tmp_path / "replay")
    for figures in (analysed, replayed["recorded"]):
        assert {key: figures[key] for key in printed_by_the_run} == pytest.approx(printed_by_the_run)


def test_format_2_opens_whole_and_gives_the_figures_of_its_run(tmp_path, capsys):
    folder = Path(__file__).parents[1] / "data/format_2"
    with Bag(folder) as bag:
        settings, *records = find_run(bag).records()
        assert not bag.notes and {"/scans", "/outlook", "/demands", "/track_gaps", "/true_tracks"} < set(
            bag.topics
        )
    assert settings.follow == "all" and {"Observation", "Tracks", "TrueTracks"} < {
        type(each).__name__ for each in records
    }
    printed_by_the_run = {
        "steps": 35,
        "rms_error": 0.131243982,
        "gospa": 0.806224878,
        "held": 0.7,
        "effort": 200,
    }
    figures = command(capsys, "analyze", folder, "--out", tmp_path / "analysis")
    assert {key: figures[key] for key in printed_by_the_run} == pytest.approx(printed_by_the_run)
    _, *rows = (tmp_path / "analysis/tracks.csv").read_text().splitlines()
    assert len(rows) == len(
        {track.id for each in records if type(each).__name__ == "Tracks" for track in each.tracks}
    )


FORMS = [
    (2, {"storage": "MCAP"}),
    (2, {"storage": "MCAP", "compression": "STORAGE"}),
    (2, {"storage": "MCAP", "compression": "FILE"}),
    (2, {"storage": "SQLITE3"}),
    (1, {}),
]


@pytest.mark.parametrize("tail", [b"", b"\0"], ids=["cut", "zeros"])
@pytest.mark.parametrize(("release", "form"), FORMS, ids=str)
def test_a_power_cut_leaves_the_messages_before_it_unchanged(tmp_path, capsys, release, form, tail):
    maker, clouds = Foreign(release), np.random.default_rng(0).normal(size=(40, 600, 2))
    path = maker.write(
        tmp_path / ("a.bag" if release == 1 else "a"),
        [("/cloud", maker.cloud(*each)) for each in enumerate(clouds)],
        **form,
    )
    file = path if release == 1 else next(each for each in path.iterdir() if each.suffix != ".yaml")
    whole = file.read_bytes()
    damaged = whole[: len(whole) * 7 // 10] + tail * (len(whole) - len(whole) * 7 // 10)
    file.write_bytes(damaged)
    notes = []
    found = read_clouds(path, notes=notes)
    assert 15 < len(found) < 30 and "cut short" in notes[0] and file.read_bytes() == damaged
    np.testing.assert_array_equal([cloud.points for cloud in found], clouds[: len(found)])
    file.write_bytes(whole[:60] + tail * 9000)
    assert "cut short" in refusal(capsys, "analyze", path)


@pytest.mark.parametrize("content", [b"", bytes(5000), b"junk" * 99], ids=["empty", "zeros", "junk"])
def test_a_broken_part_is_left_out_with_a_note(tmp_path, content):
    folder, notes = cloud_bag(tmp_path / "bag"), []
    for name in ("a_0.mcap", "bag_1.db3"):
        (folder / name).write_bytes(content)
    assert len(read_clouds(folder, notes=notes)) == len(POINTS)
    assert [note.split(" was left out")[0] for note in notes[:2]] == ["a_0.mcap", "bag_1.db3"]


def test_our_files_are_named_so_that_ros2_bag_reindex_finds_them(tmp_path):
    record(tmp_path / "run", simulation__duration=0.3)
    assert sorted(file.name for file in (tmp_path / "run").iterdir()) == ["metadata.yaml", "run_0.mcap"]
    assert "run_0.mcap" in (tmp_path / "run/metadata.yaml").read_text()


def test_a_recording_names_the_version_that_wrote_it_and_has_the_bystanders(tmp_path):
    settings = simulated_settings(
        {"simulation.scenario": "office", "simulation.duration": 1, "particles": 100}
    )
    with Recorder(tmp_path / "run", settings) as recorder:
        for each in simulate(settings):
            recorder.add(each)
    metadata = yaml.safe_load((tmp_path / "run/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert metadata["custom_data"]["maxent_sensing_version"] == __version__
    with Bag(tmp_path / "run") as bag:
        last = list(intervals(find_run(bag).records(), settings))[-1]
    assert last.truths is None and last.bystanders.tracks
    assert all(
        np.linalg.norm(each.position[:2] - last.truth.position[:2]) > 0.3 for each in last.bystanders.tracks
    )
