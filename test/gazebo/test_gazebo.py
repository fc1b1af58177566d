"""The world that we ship, and one short closed loop in it. All is judged in simulated time."""

import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from bag_makers import refusal

from maxent_sensing import Loop
from maxent_sensing.gazebo import programs
from maxent_sensing.gazebo.programs import missing_gazebo
from maxent_sensing.gazebo.rooms import WALKERS, Walker, occupancy, to_walls
from maxent_sensing.gazebo.world import CHOICES, World


@pytest.mark.parametrize("choices", list(itertools.product(*CHOICES.values())))
def test_the_bridge_and_the_settings_name_what_the_world_has(choices):
    world = World(*choices)
    sdf, settings = ElementTree.fromstring(world.sdf()), Loop(world.settings()).settings
    cameras = [each.findtext("topic").removesuffix("/image") for each in sdf.iter("sensor")]
    images = ["image", "depth_image"][: 1 + (world.sensor == "depth")]
    assert {each["topic_name"] for each in yaml.safe_load(world.bridge())} == {
        *(f"{camera}/{name}" for camera in cameras for name in (*images, "camera_info")),
        *(topic.text for plugin in sdf.iter("plugin") for topic in plugin if topic.tag.endswith("topic")),
        "/clock",
    }
    assert [f"/{name}/camera" for name in settings.names] == cameras
    assert list(settings.bridge.gate) == [f"camera/{name}" for name in images]
    frames = [settings.bridge.optical_frame.format(platform=name) for name in settings.names]
    assert [each.text for each in sdf.iter("gz_frame_id")] == frames


def test_the_map_has_the_walls_of_the_world():
    grid, area = occupancy(), 0.0
    for model in ElementTree.fromstring(World("depth", "optical", "2").sdf()).iter("model"):
        if model.get("name").startswith("wall"):
            (x, y), (width, depth) = (
                map(float, model.findtext(tag).split()[:2]) for tag in ("pose", ".//size")
            )
            area += width * depth
            assert grid.cells[int((y - grid.origin[1]) / 0.05), int((x - grid.origin[0]) / 0.05)] == 100
    assert (~grid.free).sum() * 0.05**2 == pytest.approx(area)


@pytest.mark.parametrize("name", WALKERS)
def test_a_walker_gets_round_past_somebody_in_the_way(name):
    corners = WALKERS[name][2]
    walker, places, other = Walker(name), [corners[0]], (corners[0] + 2 * corners[1]) / 3
    for _ in range(900):
        places.append(places[-1] + 0.1 * walker.velocity(places[-1], [other]))
    assert np.abs(np.subtract.outer(corners, places[300:])).min(axis=1).max() < 0.8
    assert np.abs(np.subtract(places, other)).min() > 0.6 and np.abs(to_walls(np.array(places))).min() > 0.25


def test_without_gazebo_one_line_says_how_to_get_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(programs, "_BESIDE_PYTHON", tmp_path)
    assert "Gazebo is missing; install it with: micromamba create" in refusal(capsys, "gazebo")


@pytest.mark.ros
def test_a_robot_follows_a_walker_on_few_frames_before_and_after_a_reset(request, tmp_path):
    if problem := missing_gazebo():
        (pytest.fail if request.config.getoption("require_gazebo") else pytest.skip)(problem)
    from gazebo_trial import trial

    figures, (_, after) = trial(["--robots", 1, "--out", tmp_path / "run"], [8, 10])
    assert after["found"] < 2 and after["tracking"] >= 0.95 and after["error"] < 0.3
    assert after["driven"] > 1.5 and min(after["wall_gap"], after["walker_gap"]) > 0
    assert figures["rms_error"] < 0.3 and figures["frames_processed"] < 0.3 * figures["frames_offered"]
    assert "The budget held" in (tmp_path / "run" / "report.html").read_text()
