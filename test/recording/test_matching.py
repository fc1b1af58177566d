from datetime import datetime

import numpy as np
import pytest

from maxent_sensing.recording.analysis.matching import Matching
from maxent_sensing.records import TrueTracks


@pytest.mark.parametrize("seed", range(12))
def test_gospa_is_stone_soup_s(seed):
    metrics = pytest.importorskip("stonesoup.metricgenerator.ospametric")
    from stonesoup.types.state import State

    rng = np.random.default_rng(seed)
    sides, limit = [rng.uniform(0, 4, (count, 2)) for count in rng.integers(1, 7, 2)], rng.uniform(0.5, 2)
    states = [[State(place, timestamp=datetime(2026, 1, 1)) for place in side] for side in sides]
    theirs = metrics.GOSPAMetric(c=limit, p=2).compute_gospa_metric(*states)[0].value
    ours = Matching.of(*(TrueTracks.of(0.0, dict(enumerate(side))) for side in sides), limit)
    assert ours.gospa == pytest.approx(theirs["distance"])
    assert (ours.missed + ours.false) * limit**2 / 2 == pytest.approx(theirs["missed"] + theirs["false"])
