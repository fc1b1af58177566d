"""Holds this tree to what commit 8a4c49b released. Never make the files in data/release_1 again."""

import json
from importlib import import_module
from pathlib import Path

import pytest
import surface
from bag_makers import command

from maxent_sensing import moved
from maxent_sensing.settings import Settings, read_config

DATA = Path(__file__).parents[1] / "data"
FOLDER = DATA / "release_1"
RELEASED = json.loads((FOLDER / "surface.json").read_text())


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_name_takes_the_arguments_that_it_took(path):
    module, name = path.split(":")
    now = surface.describe(getattr(import_module(module), name))
    for member, before in RELEASED["names"][path].items():
        if not isinstance(before, list):
            assert now[member] == before
            continue
        kept = [each for each in now[member] if each[0] in {name for name, _, _ in before}]
        positional = [each for each in before if "POSITIONAL" in each[1]]
        assert kept == before and now[member][: len(positional)] == positional
        assert all(each[2] or each[1].startswith("VAR") for each in now[member] if each not in kept)


def test_an_old_path_gives_the_same_module_as_the_new_one():
    for old, new in {**moved._HOMES, "synthesis.transport.few": "synthesis.solvers.transport.few"}.items():
        if "launching" not in old:  # It needs ROS 2's launch.
            module = import_module(f"maxent_sensing.{old}")
            assert module is import_module(f"maxent_sensing.{new}")
            assert module.__name__ == module.__spec__.name == f"maxent_sensing.{new}"


def test_a_module_that_became_a_package_still_gives_its_names_to_a_star_import():
    names = {}
    exec("from maxent_sensing.system import *", names)
    assert callable(names["simulated_system"])


@pytest.mark.parametrize("kind", ["flags", "launch_arguments"])
def test_no_flag_or_launch_argument_is_gone(kind):
    now = getattr(surface, kind)()
    assert {name: set(before) - set(now[name]) for name, before in RELEASED[kind].items()} == {
        name: set() for name in RELEASED[kind]
    }


def test_every_setting_keeps_its_default_and_its_choices():
    now = surface.settings()
    for key, before in RELEASED["settings"].items():
        assert now[key]["default"] == before["default"], key
        assert set(now[key]["choices"]) >= set(before["choices"]) and now[key]["live"] >= before["live"], key


def test_no_message_has_changed():
    now = surface.messages()
    assert {name: now[name] for name in RELEASED["messages"]} == RELEASED["messages"]


def test_the_nodes_have_every_topic_and_service(ros):
    from ros_probe import Probe

    surface.start_every_node(ros)
    with Probe() as probe:
        seen, missing = set(), set(RELEASED["endpoints"])
        try:
            probe.until(lambda: missing <= seen, lambda: seen.update(surface.endpoints(probe.node)))
        finally:
            assert missing - seen == set()


def test_a_config_and_a_layout_open_whole(capsys):
    given = read_config(FOLDER / "config.yaml")
    assert given.keys() == RELEASED["settings"].keys() and Settings().updated(given) == Settings()
    layout = Settings().updated(read_config(FOLDER / "layout.yaml")).planner.layout
    assert layout == pytest.approx([0.0956, 0.0178, 5.9407, 0.9070], abs=1e-4)
    assert command(capsys, "simulate", "--config", FOLDER / "layout.yaml", "--duration", 1)["travel"] == 0


@pytest.mark.parametrize(
    ("family", "values"),
    [("mixture", [-0.2025208407, -5.0788117924]), ("exponential", [-0.1822304804, -5.056195068])],
)
def test_a_likelihood_file_gives_the_values_that_it_gave(family, values):
    from maxent_sensing.planning import load_likelihood

    assert load_likelihood(FOLDER / f"{family}.json").log_likelihood([[0, 0], [1, -1]]) == pytest.approx(
        values
    )


def test_replay_of_a_format_1_bag_says_that_another_release_recorded_it(tmp_path, capsys):
    figures = command(capsys, "replay", DATA / "format_1", "--out", tmp_path / "replay")
    (note,) = figures["notes"]
    assert "recorded by another release" in note and "exactly" not in figures["summary"]
