import pytest
from loop_helpers import blobs, platforms_at, settings_of

from maxent_sensing import InputError, Loop, Scan
from maxent_sensing.planning.registry import POLICIES, policy_of

OWN = """
from maxent_sensing.records import SensorPlan

class Idle:
    def __init__(self, settings):
        self.gap = settings.budget

    def step(self, prior, ideal, platforms):
        return SensorPlan(prior.stamp, prior.step, (), self.gap, 0.0, 0.0, False, 0.0)
"""


@pytest.mark.parametrize("name", POLICIES)
def test_each_named_policy_looks_for_a_target_that_is_not_found_yet(name):
    loop = Loop({"planner.policy": name, "platform_names": ["a"], "particles": 200})
    assert loop.step(0.0, [Scan("a", 0.0, (0, 0, 0), None)]).commands["a"].looks > 0


def test_a_policy_of_one_s_own_is_loaded_from_its_file(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    loop = Loop({"planner.policy": f"{tmp_path}/own.py:Idle", "budget": 0.7, "particles": 200})
    assert loop.step(0.0, []).plan.gap == 0.7


@pytest.mark.parametrize(
    ("name", "cause"), [("maxnet", "must be one of maxent, "), ("math:pi", "must be a class")]
)
def test_what_is_no_policy_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        policy_of(settings_of({"planner.policy": name}))


@pytest.mark.parametrize(("std", "effort"), [(0.3, 0), (0.4, 5)])
def test_on_demand_follows_the_mean_and_measures_only_over_the_budget(std, effort):
    policy = policy_of(settings_of({"planner.policy": "on_demand", "planner.effort": 5}))
    plan = policy.step(blobs([[3, 1]], std), None, platforms_at([0, 0]))
    assert plan.effort == pytest.approx(effort)
    assert plan.commands[0].placement[:2] == pytest.approx([3, 1], abs=0.05)
