"""The loop's own goals among people, for a robot that drives straight to them as a navigator would."""

import cmath
import math

import numpy as np
import pytest
from wheeled import SITE, along

from maxent_sensing import Loop, Scan


def driven(person_at, seconds, least_range=0.0, others=(), **given):
    """By interval: the robot's place, its goal, the person's place, and whether the loop knows where that is."""
    start = person_at(0)
    values = {"hardware.stand_off": 1.5, "predictor.initial_position": [start.real, start.imag]}
    loop, rng = Loop(SITE | values | given), np.random.default_rng(0)
    place, yaw, rows, has_gimbal = 0j, 0.0, [], loop.settings.hardware.gimbal
    for now in np.arange(0, seconds, 0.2):
        sights = [(each, (each - place) * cmath.rect(1, -yaw)) for each in (person_at(now), *others)]
        seen = [each for each, way in sights if least_range < abs(way) < 6 and abs(cmath.phase(way)) < 0.6]
        points = [rng.normal((each.real, each.imag), 0.05) for each in seen]
        step = loop.step(now, [Scan("rover", now, (place.real, place.imag, yaw), points)])
        pose = step.commands["rover"].goal
        goal = complex(*pose.position[:2])
        rows.append(
            (place, goal, person_at(now), abs(complex(*step.estimate.position) - person_at(now)) < 0.5)
        )
        for _ in range(4):
            is_far = abs(goal - place) > 0.25
            way = cmath.phase(goal - place)
            turn = math.remainder((way if is_far and not has_gimbal else pose.yaw) - yaw, math.tau)
            yaw += np.clip(turn, -0.075, 0.075)
            place += is_far * (
                cmath.rect(0.04, way) if has_gimbal else cmath.rect(0.04 * max(math.cos(turn), 0), yaw)
            )
    return map(np.array, zip(*rows, strict=True))


def nearest_on_ways(places, goals, people):
    return np.abs(places + np.linspace(0, 1, 50)[:, None] * (goals - places) - people).min()


@pytest.mark.parametrize("has_gimbal", [False, True])
@pytest.mark.parametrize("person_at", [along((0, 0.45)), along((3, 1.8), (4.1, 0.5))])
def test_no_way_leads_through_somebody_close_and_the_robot_ends_clear_of_them(person_at, has_gimbal):
    places, goals, people, are_known = driven(person_at, 16, **{"hardware.gimbal": has_gimbal})
    assert nearest_on_ways(places, goals, people) > 0.35
    assert abs(places[-1] - people[-1]) > 0.9 and are_known[-1]


@pytest.mark.parametrize("has_gimbal", [False, True])
def test_the_way_to_a_walker_bends_round_a_bystander(has_gimbal):
    walker = along((1, 4 + 0.6j), (21, 14 + 0.6j))
    places, goals, _, _ = driven(walker, 16, others=[3.2], **{"hardware.gimbal": has_gimbal})
    assert nearest_on_ways(places[5:], goals[5:], 3.2) > 0.7 and places[-1].real > 6


@pytest.mark.parametrize("has_gimbal", [False, True])
def test_it_steps_aside_for_somebody_who_strolls_straight_at_it(has_gimbal):
    places, _, people, are_known = driven(along((3, 1.8), (15, -3)), 22, **{"hardware.gimbal": has_gimbal})
    assert np.abs(places - people).min() > 0.5 and are_known[-1]


@pytest.mark.parametrize("has_gimbal", [False, True])
def test_it_turns_back_for_somebody_who_has_stepped_inside_the_least_range(has_gimbal):
    places, _, people, are_known = driven(
        along((3, 1.8), (3.8, 0.7)), 20, 1.0, **{"hardware.gimbal": has_gimbal}
    )
    assert np.abs(places - people).min() > 0.55 and are_known[-15:].all()
