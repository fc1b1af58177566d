"""The planner finds the cloud of each ideal likelihood, however slow the solver."""

import gc
import weakref
from types import SimpleNamespace

import pytest

from maxent_sensing.nodes.pairing import Pairing


class Cloud(SimpleNamespace):
    pass


def stamped(step):
    return Cloud(stamp=step / 10, step=step)


@pytest.mark.parametrize("intervals", [2, 7, 20, 500])
@pytest.mark.parametrize("lag", [-2, 0, 3])
def test_every_answer_but_a_slow_first_one_is_paired(intervals, lag):
    """`lag` is how many clouds the planner is ahead of the solver."""
    pairing, clouds, paired = Pairing(), [], []
    first = 50
    for step in range(first + 4 * intervals + lag + 1):
        clouds.append(weakref.ref(cloud := stamped(step)))
        pairing.add_prior(cloud)
        done = step - lag - intervals
        if done >= first and (done - first) % intervals == 0:
            pairing.add_ideal(stamped(done))
        if pair := pairing.take():
            assert pair[0].step == pair[1].step
            paired.append(pair[0].step)
    gc.collect()
    assert sum(cloud() is not None for cloud in clouds) <= 20
    assert set(paired) >= {first + intervals, first + 2 * intervals}


def test_an_answer_that_overtakes_its_cloud_waits_for_it():
    pairing = Pairing()
    pairing.add_ideal(stamped(3))
    assert pairing.take() is None
    pairing.add_prior(cloud := stamped(3))
    assert pairing.take()[0] is cloud
    assert pairing.take() is None


def test_after_a_loop_of_time_the_newer_cloud_is_meant():
    pairing = Pairing()
    pairing.add_prior(stamped(3))
    pairing.add_prior(cloud := stamped(3))
    pairing.add_ideal(stamped(3))
    assert pairing.take()[0] is cloud
