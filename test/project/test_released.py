"""Holds this tree to what commits 8a4c49b, a2f76f0 and 414cacf released. Never make the files in data/ again."""

import json
import re
from functools import partial
from importlib import import_module
from pathlib import Path

import pytest
import surface
import yaml
from bag_makers import command

from maxent_sensing import Loop
from maxent_sensing.platforms import Bridge
from maxent_sensing.recording.bags.reader import Bag
from maxent_sensing.recording.bags.runs import find_run
from maxent_sensing.settings import Settings, read_config
from maxent_sensing.settings.migrations import MIGRATIONS, migrated
from maxent_sensing.system.description import robot_system

DATA = Path(__file__).parents[1] / "data"
FOLDER = DATA / "release_1"
RELEASES = {
    each.name: json.loads((each / "surface.json").read_text()) for each in sorted(DATA.glob("release_*"))
}
NAMES = RELEASES["release_3"]["names"]  # Those that its manual shows.


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


@pytest.mark.parametrize("path", NAMES)
def test_a_documented_name_takes_the_arguments_that_it_took(path):
    module, name = path.split(":")
    now = surface.describe(getattr(import_module(module), name))
    for member, before in NAMES[path].items():
        if not isinstance(before, list):
            assert now[member] == before
            continue
        kept = [each for each in now[member] if each[0] in {name for name, _, _ in before}]
        positional = [each for each in before if "POSITIONAL" in each[1]]
        assert kept == before and now[member][: len(positional)] == positional
        assert all(each[2] or each[1].startswith("VAR") for each in now[member] if each not in kept)


@pytest.mark.parametrize("kind", ["flags", "launch_arguments"])
def test_no_flag_or_launch_argument_is_gone(released, kind):
    now = getattr(surface, kind)()
    assert {name: set(before) - set(now[name]) for name, before in released[kind].items()} == {
        name: set() for name in released[kind]
    }


def test_every_setting_keeps_its_default_and_its_choices(released):
    now = surface.settings()
    for key, before in released["settings"].items():
        default = before["default"]
        assert now[key]["default"] == (
            repr(migrated({key: float(default)})[key]) if key in MIGRATIONS else default
        ), key
        assert set(now[key]["choices"]) >= set(before["choices"]) and now[key]["live"] >= before["live"], key


def test_no_message_has_changed(released):
    now = surface.messages()
    assert {name: now[name] for name in released["messages"]} == released["messages"]


def test_the_nodes_have_every_topic_and_service(more_messages, ros):
    from ros_probe import Probe

    nodes, seen = surface.every_node(), set()
    released = {each for release in RELEASES.values() for each in release.get("endpoints", ())}
    # The predictor stops listening for checkpoints once a planner sends it one of its own, so it is seen alone first.
    stages = [
        (nodes[:1], {each for each in released if "subscribes to /checkpoint" in each}),
        (nodes[1:], released),
    ]
    with Probe() as probe:
        for started, expected in stages:
            for node in started:
                ros.start(node)
            try:
                probe.until(
                    partial(expected.issubset, seen), lambda: seen.update(surface.endpoints(probe.node))
                )
            finally:
                assert expected - seen == set()


@pytest.mark.parametrize("release", RELEASES)
def test_a_config_with_every_setting_opens_whole(release):
    given = read_config(DATA / release / "config.yaml")
    assert given.keys() == RELEASES[release]["settings"].keys() and Settings().updated(given) == Settings()


def test_a_config_that_connect_wrote_opens_whole_and_describes_its_robot():
    config = DATA / "release_2/site.yaml"
    given = read_config(config)
    written = dict(re.findall(r"^ *(\w+): (.+)", config.read_text(), re.MULTILINE))
    settings = Loop(given).settings
    assert {key.rpartition(".")[2]: settings.flat()[key] for key in given} == {
        key: tuple(value) if isinstance(value := yaml.safe_load(text), list) else value
        for key, text in written.items()
    }
    assert Bridge(settings, "robot").settings.bridge.detection_topic == "/camera/people"
    assert "/robot/platform_bridge" in [node.full_name for node in robot_system(given)]


def test_a_robots_recording_opens_whole_and_gives_the_figures_of_its_run(tmp_path, capsys):
    folder = DATA / "release_2/robot"
    with Bag(folder) as bag:
        records = list(find_run(bag).records())
        assert len(records) == sum(topic.count for topic in bag.topics.values()) and not bag.notes
    printed_by_the_run = {
        "steps": 36,
        "rms_error": 0.1440073870,
        "rms_claimed": 0.1849748823,
        "effort": 27.272727273,
        "travel": 3.1538849340,
    }
    analysed = command(capsys, "analyze", folder, "--out", tmp_path / "analysis")
    replayed = command(capsys, "replay", folder, "--out", tmp_path / "replay")
    for figures in (analysed, replayed["recorded"]):
        assert {key: figures[key] for key in printed_by_the_run} == pytest.approx(printed_by_the_run)


def test_a_layout_opens_whole(capsys):
    layout = Settings().updated(read_config(FOLDER / "layout.yaml")).planner.layout
    assert layout == pytest.approx([0.0956, 0.0178, 5.9407, 0.9070], abs=1e-4)
    assert command(capsys, "simulate", "--config", FOLDER / "layout.yaml", "--duration", 1)["travel"] == 0


@pytest.mark.parametrize(
    ("family", "values"),
    [("mixture", [-0.2025208407, -5.0788117924]), ("exponential", [-0.1822304804, -5.056195068])],
)
def test_a_likelihood_file_gives_the_values_that_it_gave(family, values):
    from maxent_sensing.fitting import load_likelihood

    assert load_likelihood(FOLDER / f"{family}.json").log_likelihood([[0, 0], [1, -1]]) == pytest.approx(
        values
    )


def test_replay_of_a_format_1_bag_says_that_another_release_recorded_it(tmp_path, capsys):
    figures = command(capsys, "replay", DATA / "format_1", "--out", tmp_path / "replay")
    (note,) = figures["notes"]
    assert "recorded by another release" in note and "exactly" not in figures["summary"]
