"""An analysis in a few words and figures, for the terminal and for the top of the report."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ...tracking.advice import all_findings, comparisons, learned_settings
from .analyses import Analysis
from .scores import NEARLY, mean
from .stretches import is_within_chance
from .timeline import Timeline, rms

_TOLERANCE = 0.05
# Newcomers take a few looks to confirm, so this share of the targets counts as all.
_ALL_HELD = 0.95


class Verdict(NamedTuple):
    grade: str  # held, nearly, missed, unknown or forecast
    headline: str
    detail: str


def number(value: float) -> str:
    """Three significant digits, never with an exponent."""
    return np.format_float_positional(round(value, 9), precision=3, fractional=False, trim="-")


def budget_text(timeline: Timeline) -> str:
    budget = number(timeline.figures["budget"])
    return f"{budget} m" if timeline.in_metres else f"{budget} in {timeline.metric}"


def verdict(analysis: Analysis) -> Verdict:
    if not analysis.is_forecast:
        return _outcome(analysis)
    if analysis.recorded:
        return _comparison(analysis.timeline, analysis.recorded)
    return _need(analysis.timeline)


def summary(analysis: Analysis) -> dict[str, Any]:
    """What `--json` prints."""
    timeline, judged = analysis.timeline, verdict(analysis)
    figures = timeline.figures | {"verdict": judged.grade, "summary": f"{judged.headline}. {judged.detail}"}
    if analysis.is_forecast:
        planned = ("budget", "kl", "gap", "effort", "sensors", "travel")
        figures["forecast"] = {name: figures[name] for name in planned if name in figures}
    if analysis.recorded:
        figures["recorded"] = analysis.recorded.figures
    if analysis.deviation is not None:
        figures["deviation"] = analysis.deviation
    figures["tracks"] = track_rows(timeline)
    if timeline.usages:
        figures["frames"] = {
            each.platform: {
                key: value for key, value in asdict(each).items() if key not in ("stamp", "platform")
            }
            | {"offered": each.offered or None}
            for each in timeline.usages
        }
    if outlook := analysis.outlook:
        figures["detectors"] = {
            each.platform: {
                key: {"learned": learned, "configured": stated}
                for _, _, key, learned, stated, _ in comparisons(each, analysis.settings)
            }
            for each in outlook.detectors
        }
        figures["findings"] = all_findings(outlook, analysis.settings)
        figures["offsets"] = {
            each.platform: {name: getattr(each, name) for name in ("x", "y", "yaw", "time")}
            for each in outlook.offsets
        }
        figures["learned_settings"] = learned_settings(outlook, analysis.settings)
    stretches = [
        asdict(stretch)
        | {"causes": [cause.label for cause in stretch.causes], "remedy": stretch.causes[0].remedy}
        for stretch in analysis.stretches
    ]
    return figures | {"stretches": stretches, "notes": analysis.notes, "spread": timeline.spreads}


def track_rows(timeline: Timeline) -> list[dict[str, Any]]:
    """For each track: its times in seconds from the first interval, its errors in metres, and its verdict."""
    zero = timeline.columns["stamp"][0]
    return [
        {"id": each.id, "name": each.name, "start": float(each.begin - zero), "end": float(each.end - zero)}
        | {name: getattr(each, name) for name in ("budget", "rms_claimed", "rms_error", "verdict")}
        for each in timeline.ledger.accounts
    ]


def _outcome(analysis: Analysis) -> Verdict:
    timeline, stretches = analysis.timeline, analysis.stretches
    ratio = rms(timeline.ratios[timeline.first_scored :])
    if math.isnan(ratio):
        detail = "The budget is not in metres, and no plans were recorded. Judge the error with --budget."
        return Verdict("unknown", "The bag cannot tell whether the budget held", detail)
    by_chance = ratio > 1 and not stretches and is_within_chance(timeline)
    if ratio <= 1:
        grade, headline = "held", "The budget held"
    elif ratio <= NEARLY:
        grade, headline = "nearly", "The budget nearly held"
    elif by_chance:
        grade, headline = "nearly", "The error was over budget, but within chance"
    else:
        grade, headline = "missed", "The budget did not hold"
    if not timeline.in_metres:
        headline += ", by the planner's forecast"
        detail = "The forecast discrepancy was"
    elif timeline.has_truth:
        detail = f"The true error was {number(timeline.figures['rms_error'])} m RMS,"
    else:
        headline += ", by the filter's own account"
        detail = (
            f"No truth was recorded. The claimed error was {number(timeline.figures['rms_claimed'])} m RMS,"
        )
    varied = np.ptp(timeline.columns["budget"]) > 0
    detail += f" {number(ratio)} times the budget {'in force' if varied else f'of {budget_text(timeline)}'}."
    if timeline.first_scored:
        warm_up, found = timeline.figures["warm_up"], timeline.figures.get("first_find")
        detail += f" The first {number(warm_up)} s are left out as warm-up"
        detail += f", and the first find took {number(found)} s." if found else "."
    if (held := timeline.figures.get("held")) is not None:
        detail += f" The error is for the {held:.0%} of the targets that had a track."
        if held < _ALL_HELD and grade != "missed":
            grade = "nearly" if held * NEARLY >= _ALL_HELD else "missed"
            headline = f"{headline}, but only for {held:.0%} of the targets"
    if analysis.settings.follow == "all" and (
        missed := [each for each in timeline.ledger.accounts if each.verdict == "missed"]
    ):
        detail += f" {len(missed)} of the {len(timeline.ledger.accounts)} tracks missed their own budgets."
        if grade == "held":
            grade, headline = "nearly", f"{headline}, but not for every track"
    if by_chance:
        detail += " In a run of this length, noise alone can explain the difference."
    if stretches:
        worst = max(stretches, key=lambda stretch: stretch.excess)
        which = (
            "One stretch was over it"
            if len(stretches) == 1
            else f"Of {len(stretches)} stretches over it, the worst was"
        )
        detail += f" {which} from {worst.start:.1f} s to {worst.end:.1f} s: {worst.causes[0].label}."
    if analysis.deviation == 0:
        detail += " The replay gave exactly the recorded estimates."
    elif analysis.deviation:
        detail += f" The replay's estimates were up to {number(analysis.deviation)} m from the recorded ones."
    return Verdict(grade, headline, detail)


def _comparison(forecast: Timeline, recorded: Timeline) -> Verdict:
    effort, before = forecast.figures["effort"], recorded.figures.get("effort", 0.0)
    cost = (
        f"{number(effort / before)} times the recorded effort"
        if before
        else f"an effort of {number(effort)}/m^2"
    )
    bias = ""
    if not math.isclose(forecast.figures["budget"], recorded.figures["budget"], rel_tol=0.01):
        bias = " The change in effort is overstated, as no cloud gains or loses by the new plan before it."
    return Verdict(
        "forecast",
        f"Forecast: these settings ask for {cost}",
        f"{_sufficiency(forecast)} This is planned on the recorded clouds, which came from the old plan's "
        f"measurements, so a live run would differ.{bias}",
    )


def _need(timeline: Timeline) -> Verdict:
    spreads, efforts = timeline.spreads, timeline.columns["effort"]
    detail = f"Their RMS spread is {number(min(spreads))} to {number(max(spreads))} m."
    if not np.nanmax(efforts) > 0:
        return Verdict(
            "forecast", f"These clouds need no sensing for a budget of {budget_text(timeline)}", detail
        )
    stds = efforts[efforts > 0] ** -0.5
    usual, least = float(np.median(stds)), stds.min()
    return Verdict(
        "forecast",
        f"For a budget of {budget_text(timeline)}, {mean(np.sign(efforts)):.0%} of these clouds need sensing",
        f"{detail} The looks must be worth one position fix with a noise of {number(usual)} m typically, "
        f"and {number(least)} m at the worst. {_sufficiency(timeline)}",
    )


def _sufficiency(timeline: Timeline) -> str:
    slack = _TOLERANCE * timeline.columns["budget"] - timeline.columns["gap"]
    met = mean(np.heaviside(slack[timeline.first_scored :], 1))
    return (
        f"The hardware would meet the budget of {budget_text(timeline)}, to within {_TOLERANCE:.0%}, "
        f"in {met:.0%} of the intervals."
    )
