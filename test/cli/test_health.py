"""The line of health that `run` shows."""

from types import SimpleNamespace

from loop_helpers import settings_of

from maxent_sensing import Loop, Scan
from maxent_sensing.cli import health
from maxent_sensing.recording.analysis.scores import Scores


def test_it_shows_the_budget_in_force_and_says_when_estimates_cease(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: clock.now))
    settings = settings_of({"platform_names": ["a"], "particles": 100, "predictor.initial_position": [2, 0]})
    line, loop = health.Health([], settings, Scores().frames, []), Loop(settings.updated({"budget": 0.2}))
    clock.now = 1.5
    for record in loop.results(loop.step(0.0, [Scan("a", 0.0, (0, 0, 0), [(2, 0)])])):
        line.observe(record)
    line.show({}, {})
    assert "tracking, claimed error" in (said := capsys.readouterr().err) and "of 0.2 m" in said
    clock.now = 3.0
    line.show({}, {})
    assert "no estimates come" in (said := capsys.readouterr().err) and "tracking" not in said
