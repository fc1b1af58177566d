"""Files as people have them: each kind gives its right values and says what was understood, or is refused."""

import math
import tracemalloc

import numpy as np
import pytest
from bag_makers import Foreign, command, refusal

from maxent_sensing import InputError
from maxent_sensing.cli.main import main
from maxent_sensing.recording.tables.particles import noted_particles
from maxent_sensing.recording.tables.people import read_people
from maxent_sensing.recording.tables.reading import Reading
from maxent_sensing.recording.tables.tracks import read_track
from maxent_sensing.settings import Settings, parse_config

STEPS = range(10)
EPOCH = 1_700_000_000


def rows(form, head=""):
    """A walk along y = 0.5 at 1 m/s for 0.9 s, with `t` and `x` to fill in."""
    return head + "".join(form(n, n / 10) + "\n" for n in STEPS)


def track_of(tmp_path, text, name="track.csv", **table):
    (tmp_path / name).write_text(text)
    return read_track(
        tmp_path / name,
        reading=Reading.of(Settings().updated({f"table.{key}": value for key, value in table.items()})),
    )


MOTIVE = "Format Version,1.23,Take Name,a,Frame Rate,120,Length Units,Millimeters\n\n"
MOTIVE += ",Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body Marker,Rigid Body Marker,Rigid Body Marker\n"
MOTIVE += ",Name,cart,cart,cart,cart,cart:1,cart:1,cart:1\n,ID,1,1,1,1,1,1,1\n"
MOTIVE += (
    ",,Rotation,Position,Position,Mean Marker Error,Position,Position,Position\nFrame,Time "
    "(Seconds),X,X,Y,,X,Y,Z\n"
)
WALKS = {
    "microseconds since boot": rows(lambda n, x: f"{35_000_000 + 100_000 * n},{x},0.5", "timestamp,x,y\n"),
    "microseconds that look like a date": rows(
        lambda n, x: f"{900_000_000 + 100_000 * n},{x},0.5", "timestamp,x,y\n"
    ),
    "nanoseconds that look like a date": rows(lambda n, x: f"{(9000 + n) * 10**8},{x},0.5", "t,x,y\n"),
    "ulog2csv": rows(lambda n, x: f"{100_000 * n},1,0.5,{x},47.1,3", "timestamp,xy_valid,x,y,ref_lat,vx\n"),
    "rostopic Pose2D": rows(
        lambda n, x: f"{(120 + n) * 10**8},{x},0.5,{n}", "%time,field.x,field.y,field.theta\n"
    ),
    "rostopic Odometry": rows(
        lambda n, x: f"{EPOCH}{n}00000000,map,{x},0.5,0,0,1,2",
        "%time,field.header.frame_id,field.pose.pose.position.x,field.pose.pose.position.y,"
        "field.pose.pose.orientation.x,field.pose.pose.orientation.y,field.twist.twist.linear.x,field.twist.twist.linear.y\n",
    ),
    "PlotJuggler": rows(
        lambda n, x: f"{EPOCH + x},{x},0.5,\n{EPOCH + x + 0.01},,,7",
        "__time,/a/position/x,/a/position/y,/b/data\n",
    ),
    "Motive": rows(lambda n, x: f"{n},{x},0,{100 * n},500,0.01,7,8,9", MOTIVE),
    "ISO times": rows(lambda n, x: f"2024-01-01T1{n % 2}:00:00.{n}+0{n % 2}:00,{x},0.5", "time,x,y\n"),
    "commented heading": rows(lambda n, x: f"{x} {x} 0.5 {n}", "# Columns: time x y theta\n"),
    "units in names": rows(lambda n, x: f"{100 * n},{100 * n},50", "t_ms,x_mm,y_cm\n"),
    "NaN": rows(lambda n, x: f"{x},{x},0.5" if n != 4 else f"{x},NaN,NaN", "t,x,y\n"),
    "zeros": rows(lambda n, x: f"{x},{x},0.5" if n not in (6, 7) else f"{x},0,0", "t,x,y\n"),
    "placeholder": rows(lambda n, x: f"{x},{x},0.5" if n != 4 else f"{x},-9999,-9999", "t,x,y\n"),
    "flag": rows(lambda n, x: f"{x},{x},0.5,1" if n != 4 else f"{x},3,7,0", "t,x,y,tracked\n"),
    "stray zero stamp": rows(lambda n, x: f"{(EPOCH + x) * (n != 4)},{x},0.5", "t,x,y\n"),
    "stray late stamp": rows(lambda n, x: f"{x + EPOCH * (n == 4)},{x},0.5", "t,x,y\n"),
    "second pass": rows(
        lambda n, x: f"{x},{x},0.5", "t,x,y\n0.013,5,1\n0.113,5,1.1\n0.213,5,1.2\n0.313,5,1.3\n"
    ),
    "long gap": rows(lambda n, x: f"{4000 + x},{x},0.5", "t,x,y\n0,5,1\n0.1,5,1.1\n"),
}


@pytest.mark.parametrize("text", WALKS.values(), ids=WALKS)
def test_every_kind_gives_the_same_walk_and_says_so(tmp_path, text):
    track = track_of(tmp_path, text)
    assert track.times[-1] == pytest.approx(0.9, abs=1e-5)
    np.testing.assert_allclose(
        track.positions, np.column_stack([track.times, 0.5 + 0 * track.times]), atol=1e-5
    )
    assert ": 0.9 s, 2-D, top speed 1 m/s" in track.notes[0] and not any(
        "Careful" in note for note in track.notes
    )
    assert len(track.times) == len(STEPS) or any("Left out" in note for note in track.notes)


def test_a_walk_through_the_origin_has_no_dropout(tmp_path):
    assert len(track_of(tmp_path, rows(lambda n, x: f"{x},{n - 4},0", "t,x,y\n")).times) == len(STEPS)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", rows(lambda n, x: f"{n},{47 + n / 1e3},8", "# time,lat,lon\n")),
        ("a.csv", rows(lambda n, x: f"{n},{470_000_000 + n * 10_000},80000000", "t,lat,lon\n")),
        (
            "a.gpx",
            rows(
                lambda n, x: (
                    f'<trkpt lat="{47 + n / 1e3}" lon="8"><time>2024-01-01T10:00:0{n}Z</time></trkpt>'
                ),
                '<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>',
            )
            + "</trkseg></trk></gpx>",
        ),
    ],
)
def test_fixes_become_metres(tmp_path, name, text):
    track = track_of(tmp_path, text, name)
    # At 47 degrees north, a degree of latitude is 111,171 m.
    assert track.positions[-1] == pytest.approx([0, 9 * 111.171], abs=0.01) and track.times[-1] == 9
    assert "projected" in track.notes[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            rows(lambda n, x: f"{n // 2} {1 + n % 2} {x + 5 * (n % 2) + 0.05} 2.5"),
            "whole numbers and repeated times",
        ),
        (rows(lambda n, x: f"{n} 1 {x} 0 2 1 0 0.25"), "no unit quaternion"),
        (rows(lambda n, x: f"{x},{x},0.5,{math.remainder(2.7 + x, math.tau)}"), "heading"),
        (rows(lambda n, x: f"{n // 2},{x + 9 * (n % 2)},2", "t,x,y\n"), "several targets: line 2 and line 3"),
        (rows(lambda n, x: f"{x},{n % 2},{x + 20 * (n % 2)},2", "t,who,x,y\n"), "--columns id="),
        (rows(lambda n, x: f"{(EPOCH + x) * (n > 0)},{x},0.5", "t,x,y\n"), "gap of 1.7e.09 s after line 2"),
        (rows(lambda n, x: f"{4000 * n},{x / 10},0.5", "timestamp,x,y\n"), "milliseconds or microseconds"),
        (
            rows(lambda n, x: f"{x},1,2,3,4", "t,a/position/x,a/position/y,b/position/x,b/position/y\n"),
            "several positions",
        ),
        (rows(lambda n, x: f"{x} 47 8 400", "# time lat lon\n"), "names 3 columns, but the rows have 4"),
        (rows(lambda n, x: f"{x},1,2", "# when,a,b\n"), "needs a column named t"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        track_of(tmp_path, text)


@pytest.mark.parametrize(
    ("form", "word"),
    [
        (lambda n, x: f"{x},{100 * n},0", "mm"),
        (lambda n, x: f"{100 * n},{x},0", "t=ms"),
        (lambda n, x: f"{n},{47 + x / 1e3},8", "degrees"),
    ],
)
def test_what_is_implausible_gets_a_warning(tmp_path, form, word):
    warning = track_of(tmp_path, rows(form)).notes[-1]
    assert warning.startswith("Careful") and word in warning


def test_flags_choose_the_columns_the_units_and_the_id(tmp_path, capsys):
    (tmp_path / "a.txt").write_text(
        rows(lambda n, x: f"{100 * n} 1 {100 * n} 9 500\n{100 * n} 2 0 9 {300 * n}")
    )
    words = ["simulate", "--track", str(tmp_path / "a.txt"), "--particles", "20", "--person", "1"]
    assert main([*words, "--columns", "t=1,id=2,x=3,y=5", "--units", "t=ms,length=mm"]) == 0
    assert (
        "20 rows of 2 targets" in (said := capsys.readouterr().err)
        and "0.9 s, 2-D, top speed 3 m/s; left out: column 4" in said
    )
    assert "no column 9" in refusal(capsys, *words, "--columns", "t=9")
    assert "furlong" in refusal(capsys, *words, "--units", "x=furlong")


@pytest.mark.parametrize(
    "text",
    [
        "# east,north,weight\n1,2,1\n3,4,3\n",
        f"x,y,log_weight\n1,2,-900\n3,4,{-900 + math.log(3)!r}\n",
        "px [mm],py [mm],yaw,w\n1000,2000,0.5,1\n3000,4000,0.1,3\n",
        "a [cm],b [cm],theta,w\n100,200,0.5,1\n300,400,0.1,3\n",
    ],
)
def test_particles_keep_their_weights_and_units(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    cloud, notes = noted_particles(tmp_path / "a.csv", Reading())
    assert cloud.points.tolist() == [[1, 2], [3, 4]] and cloud.weights == pytest.approx([0.25, 0.75])
    assert bool(notes) == (",w\n" in text)


def log_of(tmp_path, units="", gap=0):
    factor = 180 / math.pi if units else 1
    head = "t,platform_x,platform_y,platform_yaw{},range,bearing{},range_std,bearing_std{},true_x,true_y\n"
    text = rows(
        lambda n, x: (
            f"{x + gap * (n > 4)},0,0,{factor * math.pi / 2},{math.hypot(3 + x, 10)},"
            f"{-factor * math.atan2(3 + x, 10)},0.1,{0.02 * factor},{3 + x},10"
        ),
        head.format(*(" [deg]" * (letter == "d") for letter in units or "---")),
    )
    (tmp_path / "log.csv").write_text(text)
    return tmp_path / "log.csv"


@pytest.mark.parametrize(("units", "gap"), [("", 0), ("ddd", 0), ("", 4000)])
def test_a_log_is_replayed_in_any_unit_and_over_any_gap(tmp_path, capsys, units, gap):
    figures = command(
        capsys,
        "replay",
        log_of(tmp_path, units, gap),
        "--budget",
        0.01,
        "--particles",
        200,
        "--out",
        tmp_path / "out",
    )
    assert figures["rms_error"] < 0.03 and "Read 10 rows" in figures["notes"][0]
    assert "no plan" not in str(figures) and ("gap of 4000 s after line 6" in str(figures["notes"])) == bool(
        gap
    )


@pytest.mark.parametrize(
    ("units", "cause"), [("-d-", "platform_yaw: too large for radians"), ("dd-", "no unit for bearing_std")]
)
def test_an_angle_whose_unit_is_in_doubt_is_refused(tmp_path, capsys, units, cause):
    line = refusal(capsys, "replay", log_of(tmp_path, units))
    assert cause in line and "bearing_std [deg]" in line


def test_a_bags_stamps_and_dropouts_are_treated_alike(tmp_path):
    maker = Foreign()
    walk = [
        (
            0 if n in (0, 40) else EPOCH + n / 10,
            (math.nan, 0) if n == 50 else (0, 0) if n == 60 else (n / 10, 1),
        )
        for n in range(100)
    ]
    again = [(EPOCH + 0.013 + n / 10, (n / 10, 9)) for n in range(50)]
    poses = [("/pose", maker.located("geometry_msgs/PoseStamped", *each)) for each in walk + again]
    track = read_track(maker.write(tmp_path / "bag", poses))
    assert len(track.times) == 96 and "9.8 s, 2-D, top speed 1 m/s" in track.notes[0]
    assert [
        word in " ".join(track.notes)
        for word in ("stamp of zero", "placeholder", "lack a position", "goes back")
    ] == [True] * 4


@pytest.mark.parametrize(("count", "status"), [(1, 2), (4, 0)])
def test_detections_are_not_taken_for_particles(tmp_path, capsys, count, status):
    maker = Foreign()
    bag = maker.write(
        tmp_path / "bag", [("/people", maker.cloud(n, [(n, k) for k in range(count)])) for n in range(5)]
    )
    assert main(["analyze", str(bag), "--out", str(tmp_path / "out")]) == status
    assert "detections and not particles" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("budget: " + "[" * 5000, "nested"),
        ("world: {roads: &r [0, *r]}", "alias refers"),
        ("frame: 2024-13-01", "not a valid timestamp"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 10}]\n" for n in range(12)),
            "limit of 20,000 values",
        ),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40)), "nested"),
        ("budget: " + "9" * 5000, "not a valid int|must be a number"),
        ("# " + "x" * 10**6, "limit of 1 MB"),
    ],
    ids=range(7),
)
def test_yaml_has_limits(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_config(text)


def test_lists_and_runs_have_limits(capsys):
    with pytest.raises(InputError, match="limit of 10,000"):
        Settings().updated({"world.hidden": [[0, 0, 1, 1]] * 10**5})
    assert "1e+10 intervals" in refusal(capsys, "simulate", "--duration", "1e9")


def test_a_long_table_takes_memory_in_proportion_and_keeps_its_line_numbers(tmp_path):
    lines = [f"{n / 100:.2f},{n % 997 / 100:.3f},{n % 991 / 100:.2f}" for n in range(200_000)]
    (tmp_path / "a.csv").write_text("\n".join(["t,x,y", *lines]))
    tracemalloc.start()
    times, positions = read_people(tmp_path / "a.csv").samples[""]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(times) == len(lines) and positions[-1].tolist() == [5.99, 8.08]
    assert peak < 15 * (tmp_path / "a.csv").stat().st_size
    lines[150_000] = "1500,oops,1"
    with pytest.raises(InputError, match="line 150003, column x"):
        track_of(tmp_path, "\n".join(["t,x,y", "# a comment", *lines]))


@pytest.mark.parametrize("unit", [1, 180 / math.pi])
def test_an_unwrapped_yaw_is_read_as_radians_only_where_the_data_say_so(tmp_path, capsys, unit):
    t = np.arange(200) / 10
    values = np.c_[t, 3 * np.cos(t), 3 * np.sin(t), unit * (t + 0.2 + np.pi), np.full(200, unit * -0.2)]
    header = "t,platform_x,platform_y,platform_yaw,range,bearing,range_std,bearing_std,true_x,true_y"
    np.savetxt(
        log := tmp_path / "log.csv",
        values,
        "%.2f,%.4f,%.4f,%.4f,3,%.4f,0.1,0.02,0,0",
        header=header,
        comments="",
    )
    if unit == 1:
        assert command(capsys, "replay", log, "--out", tmp_path / "out")["rms_error"] < 0.1
    else:
        assert "angle=deg, or else --units angle=rad" in refusal(capsys, "replay", log)


def test_so_is_that_of_a_sensor_that_spins_on_a_straight_way(tmp_path, capsys):
    t = np.arange(40) / 10
    sights = (5 + 3j - t) * np.exp(-4j * t)
    header = "t,platform_x,platform_y,platform_yaw,range,bearing,range_std,bearing_std,true_x,true_y"
    values, log = np.c_[t, t, 4 * t, np.abs(sights), np.angle(sights)], tmp_path / "log.csv"
    np.savetxt(log, values, "%.2f,%.4f,0,%.4f,%.4f,%.4f,0.1,0.02,5,3", header=header, comments="")
    assert command(capsys, "replay", log, "--out", tmp_path / "out")["rms_error"] < 0.1


@pytest.mark.parametrize("title", ["Format Version,1.23,Take Name,take\n\n", ""])
def test_y_up_is_turned_for_motive_and_else_noted(tmp_path, title):
    text = "".join(f"{n / 10},{math.cos(n / 5)},0.25,{math.sin(n / 5)}\n" for n in range(32))
    track = track_of(tmp_path, f"{title}Time (Seconds),X,Y,Z\n{text}")
    assert np.ptp(track.positions[:, 1]) == pytest.approx(2 if title else 0, abs=0.05)
    assert any(("Y up" if title else "If y is up") in each for each in track.notes)


@pytest.mark.parametrize(
    ("head", "columns", "expected", "note"),
    [
        ("t,x,y,z,xy_valid", (), (2, 1, 3), "PX4 gives north"),
        ("t,north,east,down,ok", (), (2, 1, 3), "minus down"),
        ("t,x,y,z,ok", (), (1, 2, -3), "--columns x=y,y=x,z=-z"),
        ("t,x,y,z,ok", ("x=y,y=x,z=-z",), (2, 1, 3), "Read 10 rows"),
        ("t,x,y,z,ok", ("z=-z",), (1, 2, 3), "Read 10 rows"),
    ],
)
def test_north_east_down_is_turned_where_the_file_says_so_and_else_noted(
    tmp_path, head, columns, expected, note
):
    track = track_of(
        tmp_path, rows(lambda n, t: f"{t},{1 + t},{2 + t},{-3 - t},1", f"{head}\n"), columns=columns
    )
    assert track.positions[0] == pytest.approx(expected) and any(note in each for each in track.notes)


@pytest.mark.parametrize(("frame", "expected"), [("odom_ned", (2, 1, 3)), ("odom", (1, 2, -3))])
def test_so_is_a_topic_whose_frame_says_so(tmp_path, frame, expected):
    maker = Foreign()
    poses = [
        maker.make(
            "geometry_msgs/PoseStamped", maker.header(5 + n, frame), maker.pose((1 + n, 2 + n, -3 - n))
        )
        for n in STEPS
    ]
    track = read_track(maker.write(tmp_path / "bag", [("/pose", each) for each in poses]))
    assert track.positions[0] == pytest.approx(expected) and any(
        "north, east" in each for each in track.notes
    )
