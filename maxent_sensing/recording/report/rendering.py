"""Fills the page in page/ with an analysis. All text passes through `_tag` or `_script_safe`."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from ... import __version__
from ...cloud import Array
from ...platforms.control import GATE, HOW_TO_SAVE, LOOKS, NONE, SWITCH
from ...settings import Settings, to_yaml
from ...tracking.advice import all_findings, comparisons, figure, learned_settings
from ..analysis.analyses import Analysis
from ..analysis.scene import stride_for
from ..analysis.stretches import WINDOWS, Stretch
from ..analysis.timeline import Timeline
from ..analysis.verdict import budget_text, number, track_rows, verdict
from .walls import world_of

# The live view draws with these too.
SHARED_SCRIPTS = ("drawing.js", "walls.js", "shapes.js", "chart.js")
_MOST_STRETCHES = 50
_MOST_TRACKS = 500
_ERRORS = ("true_error", "claimed_error")
_CHARTED = (
    *_ERRORS,
    "budget",
    "kl",
    "gap",
    "ess",
    "ideal_ess",
    "effort",
    "looks",
    "detections",
    "latency_ms",
)
# By key: the label and the unit.
_FIGURES = {
    "rms_error": ("True error", "m RMS"),
    "rms_claimed": ("Claimed error", "m RMS"),
    "coverage95": ("Truth in the 95% ellipse", "%"),
    "held": ("Targets with a track", "%"),
    "gospa": ("GOSPA", "m RMS"),
    "false_tracks": ("False tracks", "an interval"),
    "effort": ("Effort", "1/m² an interval"),
    "travel": ("Travel", "m"),
}
_PLANNED = {
    "kl": ("Information asked for (KL)", "nats"),
    "gap": ("Gap to the budget", ""),
    "sensors": ("Platforms measuring", ""),
} | {key: _FIGURES[key] for key in ("effort", "travel")}
_NEEDED = {"rms_claimed": ("Spread", "m RMS")} | {key: _PLANNED[key] for key in ("kl", "gap", "effort")}

_CONTROLS = {GATE: "the gate", SWITCH: "its switch", LOOKS: "obeying looks", NONE: "nothing"}


class _Html(str):
    """Markup, as against text that is still to be escaped."""


def page_part(name: str) -> str:
    return (files(__package__) / "page" / name).read_text("utf-8")


def render(analysis: Analysis) -> str:
    judged, timeline = verdict(analysis), analysis.timeline
    name = analysis.source.resolve().name
    duration = number(timeline.columns["time"][-1])
    parts = {
        "title": f"{judged.headline} · {name}",
        "source": f"{name} · {len(timeline)} intervals · {duration} s",
        "grade": judged.grade,
        "headline": judged.headline,
        "detail": judged.detail,
        "figures": _comparison(analysis, analysis.recorded) if analysis.recorded else _tiles(analysis),
        "notes": _joined(_tag("li", note) for note in analysis.notes),
        "usage": _usage(analysis),
        "stretches": _stretches(analysis),
        "tracks": _tracks(analysis),
        "detectors": _detectors(analysis),
        "settings": _changed_settings(analysis.settings),
        "version": __version__,
        "style": _Html(page_part("report.css")),
        "script": _Html("\n".join(map(page_part, (*SHARED_SCRIPTS, "scene.js", "charts.js", "report.js")))),
        "data": _script_safe(json.dumps(_data(analysis), separators=(",", ":"), allow_nan=False)),
        "frames": _script_safe(f"[{','.join(analysis.scene.frames)}]"),
    }
    template = Template(page_part("report.html"))
    return template.substitute({key: _joined([part]) for key, part in parts.items()})


def _joined(parts: Iterable[str]) -> _Html:
    return _Html("".join(part if isinstance(part, _Html) else escape(part) for part in parts))


def _tag(name: str, *content: str, **attributes: str) -> _Html:
    listed = "".join(f' {key.strip("_")}="{escape(value)}"' for key, value in attributes.items())
    return _Html(f"<{name}{listed}>{_joined(content)}</{name}>")


def _script_safe(text: str) -> _Html:
    """JSON that cannot close the script element which holds it."""
    return _Html(text.replace("<", "\\u003c"))


def _figure(timeline: Timeline, key: str) -> str:
    value = timeline.figures.get(key)
    return "" if value is None else number(100 * value if key in ("coverage95", "held") else value)


def _tiles(analysis: Analysis) -> _Html:
    timeline = analysis.timeline
    shown = _NEEDED if analysis.is_forecast else _FIGURES
    tiles = [("Budget", budget_text(timeline), "")]
    tiles += [(label, _figure(timeline, key), unit) for key, (label, unit) in shown.items()]
    if "frames_processed" in (figures := timeline.figures):
        offered = f"of {figures['frames_offered']}" if "frames_offered" in figures else ""
        tiles.append(("Frames processed", str(figures["frames_processed"]), offered))
    cells = (
        _tag("div", _tag("dt", label), _tag("dd", value, " ", _tag("small", unit)))
        for label, value, unit in tiles
        if value
    )
    return _tag("dl", *cells, class_="tiles")


def _comparison(analysis: Analysis, recorded: Timeline) -> _Html:
    both = (recorded, analysis.timeline)
    rows = [("Budget", *map(budget_text, both))]
    for key, (label, unit) in (_PLANNED if analysis.is_forecast else _FIGURES).items():
        if any(key in timeline.figures for timeline in both):
            rows.append(
                (f"{label}, {unit}" if unit else label, *(_figure(timeline, key) for timeline in both))
            )
    head = _tag(
        "tr",
        *(_tag("th", text) for text in ("", "Recorded", "Forecast" if analysis.is_forecast else "Replayed")),
    )
    body = (_tag("tr", _tag("th", label), *(_tag("td", cell) for cell in cells)) for label, *cells in rows)
    return _tag("table", _tag("thead", head), _tag("tbody", *body), class_="comparison")


def _stretches(analysis: Analysis) -> _Html:
    if analysis.is_forecast and not analysis.recorded:
        return _Html()
    stretches = analysis.stretches
    worst = sorted(stretches, key=lambda stretch: -stretch.excess)[:_MOST_STRETCHES]
    rule = ", or ".join(f"{limit:g} times the budget over {window} intervals" for window, limit in WINDOWS)
    remark = (
        f"Single errors may exceed an RMS budget, so a stretch counts when its RMS passes {rule}, "
        "and noise alone does not explain it."
    )
    if not stretches:
        remark = f"There were none. {remark}"
    elif len(worst) < len(stretches):
        remark += f" These are the worst {len(worst)} of {len(stretches)}; stretches.csv has them all."
    return _tag(
        "section",
        _tag("h2", "Stretches over budget" + (" in the recorded run" if analysis.is_forecast else "")),
        _tag("p", remark, class_="remark"),
        _tag("ol", *map(_stretch, sorted(worst, key=lambda stretch: stretch.start)), class_="stretches"),
    )


def _stretch(stretch: Stretch) -> _Html:
    cause, *others = stretch.causes
    also = f" Also: {', '.join(other.label for other in others)}." if others else ""
    return _tag(
        "li",
        _tag(
            "button",
            f"{stretch.start:.1f} to {stretch.end:.1f} s",
            _tag("small", f"{number(stretch.rms)} times the budget, peak {number(stretch.peak)}"),
            value=str(stretch.start),
            title="Show it in the scene",
        ),
        _tag(
            "div",
            _tag("h3", cause.label.capitalize()),
            _tag("p", cause.meaning + also),
            _tag("p", _tag("b", "Remedy: "), cause.remedy),
        ),
    )


def _tracks(analysis: Analysis) -> _Html:
    rows = track_rows(analysis.timeline)
    if len(rows) < 2 and analysis.settings.follow == "one":
        return _Html()
    counts = Counter(row["verdict"] for row in rows)
    remark = ", ".join(f"{count} {word}" for word, count in counts.most_common()) or "There were none"
    shown = sorted(rows, key=lambda row: row["start"] - row["end"])[:_MOST_TRACKS]
    if len(shown) < len(rows):
        remark += f". These are the longest {len(shown)}; tracks.csv has them all"
    labels = ("Track", "Name", "From (s)", "To (s)", "Budget (m)", "Claimed (m)", "True (m)", "Verdict")

    def cell(value: Any) -> _Html:
        return _tag(
            "td", str(value) if not isinstance(value, float) else "" if math.isnan(value) else number(value)
        )

    body = (_tag("tr", *map(cell, row.values())) for row in sorted(shown, key=lambda row: row["start"]))
    head = _tag("thead", _tag("tr", *(_tag("th", label) for label in labels)))
    table = _tag("table", head, _tag("tbody", *body), class_="comparison learned")
    return _tag(
        "section",
        _tag("h2", "Tracks"),
        _tag("p", f"{remark}.", class_="remark"),
        _tag("div", table, class_="wide"),
    )


def _usage(analysis: Analysis) -> _Html:
    if not (usages := (analysis.recorded or analysis.timeline).usages):
        return _Html()
    labels = ("", "Rested by", "Offered", "Processed", "Saved", "Start-up (s)")
    body = (
        _tag(
            "tr",
            _tag("th", each.platform),
            _tag("td", _CONTROLS.get(each.control, each.control)),
            _tag("td", str(each.offered or "unknown")),
            _tag("td", str(each.processed)),
            _tag(
                "td",
                str(each.saved),
                *([" ", _tag("small", f"({each.saved / each.offered:.0%})")] if each.offered else []),
            ),
            _tag("td", f"{each.start_up:.2f}" if each.control in (SWITCH, LOOKS) else ""),
        )
        for each in usages
    )
    advice = [
        f"{each.platform}: The detector ran freely. To save, {HOW_TO_SAVE}."
        for each in usages
        if each.control == NONE and each.processed
    ] + [
        f"{each.platform}: To count the camera's frames, set bridge.camera_info_topic."
        for each in usages
        if each.processed and not each.offered
    ]
    head = _tag("thead", _tag("tr", *(_tag("th", label) for label in labels)))
    return _tag(
        "section",
        _tag("h2", "Frames"),
        _tag(
            "p",
            "A frame counts as saved only if it was withheld while the detector had nothing to do. "
            "Those that came while it was busy are neither processed nor saved.",
            class_="remark",
        ),
        _tag("div", _tag("table", head, _tag("tbody", *body), class_="comparison learned"), class_="wide"),
        *([_tag("ul", *(_tag("li", text) for text in advice))] if advice else []),
    )


def _detectors(analysis: Analysis) -> _Html:
    outlook, settings = analysis.outlook, analysis.settings
    if not outlook or not outlook.detectors:
        return _Html()

    def cell(unit: str, learned: float, stated: float, is_worse: bool) -> _Html:
        text = figure(learned) + unit
        return _tag("td", _tag("b", text) if is_worse else text, " ", _tag("small", f"({figure(stated)})"))

    rows = [(each, comparisons(each, settings)) for each in outlook.detectors]
    head = _tag(
        "tr", *(_tag("th", name.capitalize()) for name in ("", "looks", *(row[0] for row in rows[0][1])))
    )
    body = (
        _tag(
            "tr",
            _tag("th", each.platform),
            _tag("td", str(each.looks)),
            *(cell(row[1], *row[3:]) for row in figures),
        )
        for each, figures in rows
    )
    worse = [_tag("li", text) for text in all_findings(outlook, settings)]
    learned = learned_settings(outlook, settings)
    advice = [
        _tag("p", "To start from what was learned, paste this into the config:"),
        _tag("pre", to_yaml(learned)),
    ]
    return _tag(
        "section",
        _tag("h2", "Detectors"),
        _tag(
            "p",
            "What had been learned by the end of the run, with the configured values in brackets.",
            class_="remark",
        ),
        _tag(
            "div",
            _tag("table", _tag("thead", head), _tag("tbody", *body), class_="comparison learned"),
            class_="wide",
        ),
        *([_tag("ul", *worse)] if worse else []),
        *(advice if learned else []),
    )


def _changed_settings(settings: Settings) -> str:
    defaults = Settings().flat()
    changed = {key: value for key, value in settings.flat().items() if value != defaults.get(key)}
    return to_yaml(changed) if changed else "None."


def _data(analysis: Analysis) -> dict[str, Any]:
    timeline = analysis.timeline
    times, stride = timeline.columns["time"], stride_for(len(timeline))
    return {
        "times": times[::stride].round(4).tolist(),
        "frameTimes": times[:: analysis.scene.stride].round(4).tolist(),
        "stride": stride,
        "series": _series(timeline, stride),
        "recorded": _series(analysis.recorded, stride) if analysis.recorded else None,
        "forecast": analysis.is_forecast,
        "followsOne": analysis.settings.follow == "one",
        "inMetres": timeline.in_metres,
        "warmUp": times[timeline.first_scored],
        "stretches": [(stretch.start, stretch.end) for stretch in analysis.stretches],
        "world": world_of(analysis.settings, analysis.map),
    }


def _series(timeline: Timeline, stride: int) -> dict[str, list[float | None]]:
    """Each point stands for `stride` intervals: their RMS for an error, and otherwise their mean."""
    series = {}
    for name in _CHARTED:
        power = 2 if name in _ERRORS else 1
        values = _means(timeline.columns[name] ** power, stride) ** (1 / power)
        if np.isfinite(values).any():
            series[name] = [float(f"{value:.4g}") if math.isfinite(value) else None for value in values]
    return series


def _means(values: Array, stride: int) -> Array:
    known, starts = np.isfinite(values), np.arange(0, len(values), stride)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.where(known, values, 0), starts) / np.add.reduceat(1.0 * known, starts)
