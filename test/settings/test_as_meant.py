"""A setting is read as its author meant it, or refused in one line that names the cause."""

import math

import pytest

from maxent_sensing import InputError
from maxent_sensing.cli.main import main
from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.settings import Settings, parse_config, to_yaml
from maxent_sensing.simulation import simulate, simulated_settings
from maxent_sensing.view.recorded import Recorded

LIMIT = "hardware.speed_limit"
TEAM = "platform_names: [rover, drone]"


def under(node, *lines):
    return f"{node}:\n  ros__parameters: {{{', '.join(lines)}}}\n"


def read(text):
    return Settings().updated(parse_config(text))


@pytest.mark.parametrize(
    ("text", "key", "meant"),
    [
        *(
            (f"tracker.identity: {name}", "tracker.identity", name)
            for name in ("010", "0x1F", "1:30", "1_0", "1.10", "1e3")
        ),
        ("bridge.classes: [007, 'no']", "bridge.classes", ("007", "no")),
        ("bridge.classes: person, traffic light", "bridge.classes", ("person", "traffic light")),
        ("bridge.classes: ['tench, Tinca tinca']", "bridge.classes", ("tench, Tinca tinca",)),
        ("bridge.head_axes: -pan; tilt", "bridge.head_axes", ("-pan", "tilt")),
        ("table.columns: t=1,x=2", "table.columns", ("t=1,x=2",)),
        (
            "synthesis:\n  extra_metrics: f(a=1, b=2)\n  extra_budgets: 1",
            "synthesis.extra_metrics",
            ("f(a=1, b=2)",),
        ),
        ("bridge:\n\xa0\xa0classes:\xa0[person,\xa0dog]", "bridge.classes", ("person", "dog")),
        ("particles: 0100", "particles", 100),
        ("particles: 10_000", "particles", 10_000),
        ("hardware.gimbal: off", "hardware.gimbal", False),
        ("platform_names: [01]\nper_platform: {01: {hardware.std: 2}}", "per_platform.01.hardware.std", 2),
        ("world.region: [0,0, 5,5]", "world.region", (0, 0, 5, 5)),
        ("bridge.origin: [90,45,0,0,0,3.14]", "bridge.origin", (90, 45, 0, 0, 0, 3.14)),
        ("bridge.origin: [90, 5, 4.71]", "bridge.origin", (90, 5, 4.71)),
        ("hardware.pan_limits: [-12.57, 12.57]", "hardware.pan_limits", (-12.57, 12.57)),
        ("hardware.pan_rate: 10", "hardware.pan_rate", 10),
        (under("/**", "budget: 0.2") + under("/synthesis", "budget: .20"), "budget", 0.2),
        (under("/site/**", TEAM, f"{LIMIT}: 0.2"), LIMIT, 0.2),
        (under("/**/platform_bridge", f"{LIMIT}: 0.2"), LIMIT, 0.2),
        (under("/**", TEAM, "period: 2") + under("/rover/platform_bridge", "period: 2"), "period", 2),
    ],
)
def test_a_value_is_read_as_meant_and_survives_being_written(text, key, meant):
    settings = read(text)
    assert settings.flat()[key] == meant
    assert read(to_yaml(settings.flat())) == settings


@pytest.mark.parametrize(
    "own",
    [
        *(
            under(node, f"{LIMIT}: 3")
            for node in ("/drone/platform_bridge", "/site/drone/gate", "/drone/**", "drone")
        ),
        f"drone:\n  platform_bridge:\n    ros__parameters: {{{LIMIT}: 3}}",
    ],
)
def test_a_value_under_a_platforms_node_is_its_own(own):
    settings = read(under("/**", TEAM, f"{LIMIT}: 0.2") + own)
    assert [settings.for_platform(name).hardware.speed_limit for name in settings.names] == [0.2, 3]


def test_a_merge_is_overridden_one_setting_at_a_time():
    text = f"""{TEAM}
per_platform:
  rover: &rover {{hardware: {{speed_limit: 0.2, footprint: 5}}}}
  drone: {{hardware: {{footprint: 9}}, <<: *rover}}
"""
    hardware = read(text).for_platform("drone").hardware
    assert (hardware.speed_limit, hardware.footprint) == (0.2, 9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{LIMIT}: 0.2\nhardware: {{speed_limit: 1.5}}", "speed_limit is given twice, as 0.2 and as 1.5"),
        (under("/**", "budget: 1") + under("/synthesis", "budget: 2"), "budget is given twice"),
        ("<<: [{budget: 1}, {budget: 2}]", "budget is given twice"),
        ("budget: 1\n---\nbudget: 2", "line 2: --- starts a second document"),
        (f"per_platform.a.{LIMIT}: 1\n" + under("/a/platform_bridge", f"{LIMIT}: 2"), "given twice"),
        (under("/**", TEAM) + under("/rover/platform_bridge", "budget: 2"), "not just rover; put it under /"),
        (under("/**", TEAM) + under("/rovre/**", f"{LIMIT}: 2"), "names no platform"),
        ("period: 1:30", "must be a number"),
        ("seed: 0x10", "whole number"),
        ("budget: 0_5", "must be a number"),
        ("bridge.classes: [no]", "needs quotes"),
        ("bridge.switch: on", "must be text"),
        ("bridge.classes: '[person, dog]'", "outer quotes"),
        (f"{LIMIT}: 0,5", "decimal point"),
        ("hardware: {speed_limit: 1,5}", "decimal comma"),
        ("bridge: {mount: [0,2, 0,0, 0,0]}", "decimal commas"),
        ("hardware.pan_limits: [-1,5, 1,5]", "least angle and then the greatest"),
        ("hardware.field_of_view: 90", "radians, not degrees"),
        ("detector.offset_yaw: -10", "radians, not degrees"),
        ("hardware.detection_probability: 95", "share, not percent"),
        ("planner.margin: 6%", "share, not percent"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read(text)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("prefix", ["", "per_platform.platform2."])
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("hardware.pan_limits", (-90, 90)),
        ("hardware.tilt_limits", (-10, 0)),
        ("hardware.pan_rate", 30),
        ("detector.offset_yaw", 5),
        ("bridge.turn_rate_limit", 15),
        ("bridge.heading_tolerance", 5),
        ("bridge.head_zero", (0, 15)),
        ("bridge.origin", (1, 2, 90)),
        ("bridge.mount", (0, 0, 1, 0, 20, 0)),
    ],
)
def test_degrees_are_refused_except_in_what_a_run_recorded(prefix, key, value):
    with pytest.raises(InputError, match=f"{prefix}{key} is in radians, .* looks like degrees"):
        Settings().updated({prefix + key: value})
    recorded = Settings().as_recorded({prefix + key: value})
    assert recorded.updated({"budget": 1}).flat()[prefix + key] == value


def test_a_recording_that_holds_degrees_still_opens(tmp_path, capsys):
    settings = simulated_settings({"simulation.duration": 0.5, "particles": 100})
    settings = settings.as_recorded({"hardware.pan_limits": [-90, 90], "bridge.turn_rate_limit": 45})
    with Recorder(tmp_path / "bag", settings) as recorder:
        for record in simulate(settings):
            recorder.add(record)
    for command in ("analyze", "replay"):
        assert main([command, str(tmp_path / "bag"), "--out", str(tmp_path / command)]) == 0
    assert "unusable" not in f"{capsys.readouterr()}{Recorded(tmp_path / 'bag').notes}"


def test_the_refusal_of_degrees_gives_the_radians():
    with pytest.raises(InputError, match=f"write {math.pi / 2:.3f}"):
        read("platforms: 1\nplanner: {layout: [0, 0], layout_yaws: [90]}")


@pytest.mark.parametrize(
    ("least", "dropped", "kept"), [(50, 0.4, 0.6), (50, 40, 60), (50, 3, 1), (0.5, 0.4, 0.6), (1.2, 0.9, 1.3)]
)
def test_the_least_score_fits_the_detectors_scale(least, dropped, kept):
    bridge = read(f"bridge.min_score: {least}").bridge
    assert [bridge.keeps("", score) for score in (dropped, kept, math.nan)] == [False, True, True]


def test_a_setting_or_a_config_given_twice_on_the_command_line_is_refused(capsys):
    assert main(["simulate", "--set", f"{LIMIT}=0.2", "--set", "hardware={speed_limit: 1.5}"]) == 2
    assert "speed_limit is given twice, as 0.2 and as 1.5" in capsys.readouterr().err
    assert main(["simulate", "--config", "a.yaml", "--config", "b.yaml"]) == 2
    assert "--config: it is given twice" in capsys.readouterr().err
