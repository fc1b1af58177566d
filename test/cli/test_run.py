"""What `maxent-sensing run` records."""

import sys

from maxent_sensing.recording.bags.reader import Bag
from maxent_sensing.recording.bags.runs import find_run
from maxent_sensing.records import Estimate


def test_a_run_is_recorded_from_its_first_interval(ros, tmp_path):
    config, out = tmp_path / "site.yaml", tmp_path / "run"
    config.write_text("period: 0.03\nparticles: 50\nbridge: {detection_topic: /people, command: none}\n")
    words = "run", "--config", str(config), "--duration", "0.3", "--out", str(out)
    assert ros.run("run", [sys.executable, "-m", "maxent_sensing", *words]).process.wait(90) == 0
    with Bag(out) as bag:
        assert next(each for each in find_run(bag).records() if isinstance(each, Estimate)).step == 0
