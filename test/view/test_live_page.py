"""The page in Chromium, against the real nodes over DDS."""

import math
import sys
import urllib.error
import urllib.request

import numpy as np
import pytest
from browser import address_of, opened, until
from ros_probe import Probe, interrupt

from maxent_sensing.records import Bystanders, PlatformState, SensorPlan, Tracks, Truth
from maxent_sensing.system.description import simulated_system

pytestmark = pytest.mark.ros

CROWD = {"simulation.scenario": "crowd", "simulation.people": 3, "simulation.duration": 600, "particles": 300}
CROWD |= {
    "hardware.field_of_view": math.tau,
    "hardware.footprint": 30,
    "hardware.noise": "fixed",
    "period": 0.2,
}


def test_the_page_changes_the_target_the_looks_and_the_hold_and_says_when_it_is_stale(ros):
    predictor, *_ = (ros.start(node) for node in simulated_system(CROWD))
    viewer = ros.run("view", [sys.executable, "-m", "maxent_sensing", "view"])
    address = address_of(viewer)
    with opened(address) as page, Probe() as probe:
        probe.listen(SensorPlan, PlatformState, Tracks, Truth, Bystanders)

        def looks(intervals):
            probe.catch_up()
            plans = probe.next(SensorPlan, 5 + intervals)[5:]
            return np.mean([each.looks for plan in plans for each in plan.commands])

        def travel():
            probe.catch_up()
            places = [
                each.pose.position for each in probe.next(PlatformState, 40) if each.platform == "platform1"
            ]
            return np.ptp(places[len(places) // 2 :], axis=0).max()

        def followed():
            """The id of the true person who is nearest to the target."""
            probe.catch_up()
            target = probe.records[Tracks][-1].tracks[0].position
            people = {each.id: each.position for each in probe.records[Bystanders][-1].tracks}
            people[0] = probe.records[Truth][-1].position
            return min(people, key=lambda each: math.dist(people[each][:2], target))

        until(page, "frame && frame.tracks.length > 1 && frame.status === 'tracking'")
        before = followed()
        # The track that is farthest from the target, where the page has drawn it.
        x, y = page.evaluate(
            """() => {
                const apart = ({ at }) => Math.hypot(at[0] - frame.estimate[0], at[1] - frame.estimate[1]);
                const [x, y] = view.at([...frame.tracks].sort((a, b) => apart(b) - apart(a))[0].at);
                return [x + canvas.getBoundingClientRect().x, y + canvas.getBoundingClientRect().y];
            }"""
        )
        page.mouse.click(x, y)
        until(page, "byId('said').textContent.includes('is now the target')")
        assert any(before not in [followed() for _ in range(3)] for _ in range(4))

        # A track that has left the list since it was drawn is chosen by its place.
        chosen = followed()
        target = probe.records[Tracks][-1].tracks[0].position
        others = [each.position[:2].tolist() for each in probe.records[Bystanders][-1].tracks]
        place = max(others, key=lambda each: math.dist(each, target))
        page.evaluate("(at) => order('follow', { track: 999, at })", place)
        assert page.text_content("#said") == "Whoever is there is now the target."
        assert any(chosen not in [followed() for _ in range(3)] for _ in range(4))

        def set_budget(metres):
            page.fill("#budget", str(metres))
            page.press("#budget", "Enter")
            until(page, f"frame.budget === {metres}")

        set_budget(0.02)
        tight = looks(10)
        until(page, "byId('problems').textContent.includes('cannot meet the budget')")
        set_budget(3)
        assert looks(40) < 0.7 * tight  # Even a loose budget has bursts of looks, some seconds long.
        set_budget(0.3)

        with pytest.raises(urllib.error.HTTPError, match="403"):
            urllib.request.urlopen(address.partition("?")[0] + "hold", b"true")
        probe.until(lambda: travel() > 0.05)
        page.click("#hold")
        until(page, "byId('hold').textContent === 'Release the robots'")
        probe.catch_up()
        probe.next(SensorPlan, 3)
        assert travel() == 0
        page.click("#hold")
        probe.until(lambda: travel() > 0.05)

        interrupt(predictor)
        until(page, "byId('banner').textContent.startsWith('No estimate has come')")
        interrupt(viewer)
        until(page, "byId('banner').textContent.startsWith('The connection is lost')")
