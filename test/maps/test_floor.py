"""Map files, sight lines against exact geometry, and routes against the true shortest paths."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.sparse.csgraph import dijkstra

from maxent_sensing import InputError, Loop, OccupancyMap
from maxent_sensing.maps.files import read_map
from maxent_sensing.maps.floor import Floor
from maxent_sensing.records import Pose

DESCRIPTION = (
    "image: plan.png\nresolution: 0.5\norigin: [1, 2, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
)
SHADES = np.array([[254, 205, 0], [100, 50, 255]], dtype=np.uint8)


def saved(folder, text=DESCRIPTION, pixels=SHADES, name="plan.png"):
    Image.fromarray(pixels).save(folder / name)
    (folder / "map.yaml").write_text(text.replace("plan.png", name))
    return folder / "map.yaml"


@pytest.mark.parametrize(
    ("text", "top", "bottom"),
    [
        (DESCRIPTION, [0, -1, 100], [-1, 100, 0]),
        (DESCRIPTION + "negate: 1", [100, 100, 0], [-1, -1, 100]),
        (DESCRIPTION + "negate: true\nmode: Trinary", [100, 100, 0], [-1, -1, 100]),
        (DESCRIPTION.replace("0.196", "0.25"), [0, 0, 100], [-1, 100, 0]),
        (DESCRIPTION.replace("0.65", "0.6"), [0, -1, 100], [100, 100, 0]),
        (DESCRIPTION + "mode: scale", [0, 0, 100], [91, 100, 0]),
        (DESCRIPTION + "mode: raw", [-1, -1, 0], [100, 50, -1]),
    ],
)
@pytest.mark.parametrize("name", ["plan.png", "plan.pgm"])
def test_a_file_gives_the_cells_that_map_server_publishes(tmp_path, text, top, bottom, name):
    grid = read_map(saved(tmp_path, text, name=name))
    assert (grid.cells.tolist(), grid.resolution, grid.origin) == ([bottom, top], 0.5, (1, 2, 0))


def test_colour_depth_and_transparency(tmp_path):
    assert read_map(saved(tmp_path, pixels=SHADES.astype(np.uint16) * 257)).cells[1].tolist() == [0, -1, 100]
    coloured = np.array([[[255, 255, 255, 255], [255, 255, 255, 0], [0, 0, 200, 255]]], dtype=np.uint8)
    assert read_map(saved(tmp_path, pixels=coloured)).cells.tolist() == [[0, -1, 100]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("image: plan.png", "", "names no image"),
        ("plan.png", "gone.pgm", "cannot read its image"),
        ("plan.png", "map.yaml", "no PGM or PNG"),
        ("0.5", "0", "resolution must lie"),
        ("0.5", "fine", "resolution must be a number"),
        ("[1, 2, 0]", "[1, 2]", "origin must be"),
        ("0.196", "0.7", "free_thresh <= occupied_thresh"),
        ("0.196", "0", "no free cell"),
        ("0.5", "0.01", "world.clearance"),
        ("origin", "mode: binary\norigin", "mode must be"),
        (DESCRIPTION, "- a list", "must hold lines"),
    ],
)
def test_a_bad_map_gets_one_line(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"map\.yaml.*{cause}"):
        Loop({"world.map": saved(tmp_path, DESCRIPTION.replace(old, new))})


@pytest.mark.parametrize(
    ("head", "cause"), [(b"6000 6000", "limit"), (b"90000 90000", "limit"), (b"60 60", "cut short")]
)
def test_an_image_is_judged_by_its_header(tmp_path, head, cause):
    path = saved(tmp_path, name="plan.pgm")
    (tmp_path / "plan.pgm").write_bytes(b"P5\n" + head + b"\n255\n\xff")
    with pytest.raises(InputError, match=cause):
        read_map(path)


def crosses(start, ends, corners, size):
    """Which segments meet one of the squares, by clipping each against their slabs."""
    ways = (ends - start)[:, None]
    low, high = ((corners + edge - start) / ways for edge in (0, size))
    return (
        np.maximum(np.minimum(low, high).max(axis=2), 0) <= np.minimum(np.maximum(low, high).min(axis=2), 1)
    ).any(axis=1)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(-3, 3))
def test_sight_lines_agree_with_exact_geometry(seed, yaw):
    rng, cells = np.random.default_rng(seed), np.zeros((80, 80), dtype=np.int8)
    for row, column, length, is_upright in rng.integers(0, [80, 80, 25, 2], (20, 4)):
        cells[row : row + 1 + length * is_upright, column : column + 1 + length * (1 - is_upright)] = (
            rng.choice([100, -1])
        )
    cells[36:44, 36:44] = 0
    eye, points = rng.uniform(3.9, 4.1, 2), rng.uniform(0.2, 7.8, (600, 2))

    def in_world(each):
        return 5 - 3j + cmath.rect(1, yaw) * (each @ [1, 1j])

    place = in_world(eye)
    sight = Floor(OccupancyMap(cells, 0.1, (5, -3, yaw)), 0.25).sight(Pose.at([place.real, place.imag]), 8.0)
    seen, corners = sight.clear(in_world(points)) > 0, 0.1 * np.argwhere(cells.T != 0)
    # Within half a cell of a wall's face either answer is right.
    assert seen[~crosses(eye, points, corners - 0.05, 0.2)].all()
    beyond = points - 0.1 * (points - eye) / np.linalg.norm(points - eye, axis=1, keepdims=True)
    assert not seen[crosses(eye, beyond, corners + 0.04, 0.02)].any()
    assert np.mean(seen == ~crosses(eye, points, corners, 0.1)) > 0.96


def two_rooms(door=0.8, at=7.0):
    """10 m square, parted at x = 5 by a wall of one cell."""
    cells = np.zeros((200, 200), dtype=np.int8)
    cells[:, 100] = 100
    cells[round(at / 0.05) : round((at + door) / 0.05), 100] = 0
    return Floor(OccupancyMap(cells, 0.05), 0.25)


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10_000))
def test_the_nearest_node_and_the_route_are_those_that_enumeration_and_scipy_find(seed):
    rng = np.random.default_rng(seed)
    cells = np.kron(100 * (rng.random((8, 8)) < 0.2), np.ones((10, 10))).astype(np.int8)
    roadmap = Floor(OccupancyMap(cells, 0.1, (3, -2, rng.uniform(-3, 3))), 0.25).roadmap
    places = rng.normal(0, 8, (50, 2)) @ [1, 1j]
    assert (roadmap.nearest(places) == np.abs(places[:, None] - roadmap.places).argmin(axis=1)).all()
    first, last = rng.choice(np.flatnonzero(roadmap.parts == roadmap.parts[0]), 2)
    nodes = roadmap.nearest(roadmap.route(roadmap.places[first], roadmap.places[last]))
    cost = roadmap._graph[nodes[:-1], nodes[1:]].sum()
    assert cost == pytest.approx(dijkstra(roadmap._graph, indices=first)[last])


def test_a_camera_on_a_wall_looks_into_the_room_that_it_faces():
    floor, places = two_rooms(), np.array([3 + 2j, 7 + 2j])
    assert floor.sight(Pose.at([5.02, 2], 0.0), 8.0).clear(places).tolist() == [0, 1]
    assert floor.sight(Pose.at([5.02, 2], math.pi), 8.0).clear(places).tolist() == [1, 0]


@pytest.mark.parametrize("at", [7.0, 7.1, 7.2, 7.3])
def test_a_route_takes_the_door_wherever_it_is_and_is_nearly_the_shortest(at):
    floor, start, goal = two_rooms(0.7, at), 2 + 2j, 8 + 2j
    corners = floor.roadmap.route(start, goal)
    shortest = 2 * abs(5 + 1j * (at + 0.25) - start)
    assert (corners[0], corners[-1]) == (start, goal)
    assert shortest < np.abs(np.diff(corners)).sum() < 1.15 * shortest
    place = start
    for _ in range(200):
        way, _ = floor.roadmap.ahead(place, goal)
        place += (way - place) * min(0.1 / (abs(way - place) or 1), 1)
        assert floor.raster.clearance_at(place) > 0.17
    assert abs(place - goal) < 1e-9


def test_a_goal_in_a_wall_or_behind_too_narrow_a_door_moves_to_reachable_floor():
    roadmap = two_rooms(door=0.35).roadmap
    goals = np.array([roadmap.route(2 + 2j, goal)[-1] for goal in (8 + 2j, 5.02 + 4j, 3 + 3j, -9 + 5j)])
    assert goals[2] == 3 + 3j and (goals.real < 4.8).all() and (goals.real > 0.2).all()
    assert np.abs(goals - [4.6 + 2j, 4.6 + 4j, 3 + 3j, 0.4 + 5j]).max() < 0.45
