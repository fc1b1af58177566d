import json
from pathlib import Path

import pytest

from maxent_sensing import InputError
from maxent_sensing.cli.main import main
from maxent_sensing.settings import Settings, parse_config, read_config, template, to_yaml

DEFAULT = Path(__file__).parents[2] / "config" / "default.yaml"


def test_the_default_config_is_the_schema():
    assert DEFAULT.read_text() == template()
    assert read_config(DEFAULT) == Settings().flat()


def test_settings_survive_yaml():
    values = {
        "platform_names": ["on", "b"],
        "per_platform.b.hardware.std": 1e-7,
        "world.region": [0, 0, 9, 9],
    }
    settings = Settings().updated(values)
    assert Settings().updated(parse_config(to_yaml(settings.flat()))) == settings


@pytest.mark.parametrize(
    "content",
    [
        b"budget: 1\nplanner:\n  separation: 2e-1\n",
        b"\xef\xbb\xbfbudget: '1.0'\r\nplanner.separation: 0.2\r\nworld:\r\n",
        "# größer\nbudget: 1\nplanner: {separation: .2}\n".encode("utf-16"),
        "# größer\nbudget: 1\nplanner: {separation: .2}\n".encode("cp1252"),
        b"/**:\n  ros__parameters:\n    budget: 1\n    planner: {separation: 0.2}\n",
    ],
)
def test_configs_as_people_write_them(content):
    assert parse_config(content) == {"budget": 1.0, "planner.separation": 0.2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("budgte: 1", "did you mean budget"),
        ("footprint: 1", "did you mean hardware.footprint"),
        ("per_platform: {platform1: {std: 1}}", "did you mean per_platform.platform1.hardware.std"),
        ("per_platform: {rover: {hardware: {std: 1}}}", "names no platform"),
        ("budget: 0", "budget must be positive"),
        ("budget: 0,5", "must be a number, not '0,5'"),
        ("budget: .nan", "must be a number"),
        ("particles: 20.5", "whole number"),
        ("budget: 1\nbudget: 2", "line 2: budget is given twice"),
        ("hardware:\n\tstd: 1", "line 2"),
        ("hardware: {noise: loud}", "one of adjustable, fixed, range"),
        ("world: {region: [0, 0, 1]}", "needs 4 numbers"),
        ("world: {region: [5, 0, 1, 1]}", "minima before its maxima"),
        ("platform_names: [a, a]", "twice"),
        ("- budget", "lines such as"),
    ],
)
def test_bad_configs_get_one_line_with_the_cause(content, message):
    with pytest.raises(InputError, match=message) as raised:
        Settings().updated(parse_config(content))
    assert "\n" not in str(raised.value)


def test_a_platform_has_its_own_hardware_and_the_rest_is_sized_to_the_budget():
    settings = Settings().updated({"budget": 2, "per_platform.platform2.hardware.footprint": 7})
    assert [settings.for_platform(name).hardware.footprint for name in settings.names] == [40, 7, 40]


def test_a_flag_beats_the_config(tmp_path, capsys):
    (tmp_path / "my.yaml").write_text("budget: 2\nperiod: 0.5\nsimulation: {duration: 3}\n")
    assert main(["simulate", "--config", str(tmp_path / "my.yaml"), "--budget", "0.7", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["budget"], figures["steps"]) == (0.7, 6)


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ("predictor: {initial_speed: 5.0}", 0),
        ("/**: {ros__parameters: {predictor.initial_speed: 5}}", 0),
        ("predictor.initial_speed: 4", 4),
        ("config_version: 2\npredictor.initial_speed: 5", 5),
        (to_yaml({"predictor.initial_speed": 5.0}), 5),
    ],
)
def test_a_stored_speed_of_5_is_still_learned_and_a_new_one_is_meant(text, speed):
    assert parse_config(text) == {"predictor.initial_speed": speed}


def test_stored_defaults_of_the_looks_leave_them_to_the_budget_and_new_values_are_meant():
    values = {"planner.revisit": 1.0, "planner.confusion": 0.004}
    assert parse_config("planner: {revisit: 1.0, confusion: 0.004}") == dict.fromkeys(values, 0)
    assert parse_config(to_yaml(values)) == values


def test_a_config_from_a_later_release_is_refused():
    with pytest.raises(InputError, match="later release"):
        parse_config("config_version: 3")


@pytest.mark.parametrize(
    "content", ["use_sim_time: True", "/platform1/platform_bridge: {ros__parameters: {use_sim_time: yes}}"]
)
def test_a_config_chooses_the_clock_for_all_nodes(content):
    assert parse_config(content) == {"use_sim_time": True}
