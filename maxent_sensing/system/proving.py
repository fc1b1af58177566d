"""Chooses a robot's detector by trial, and writes what the trial measured."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .body import Body
from .draft import Draft
from .readings import Reading, readings_of
from .trial import Proof, tried


@dataclass(frozen=True)
class Proving:
    """Attributes:
    exact: With less noise than these metres, a topic that nothing else speaks for is somebody's drawing.
    least_noise: No noise is written below this, since detectors that smooth their output hide theirs.
    better: A later reading of a topic goes before an earlier one if its mean score is higher by this much.
    room: A guessed range or opening is widened to this many times what was seen.
    frames_waited: A detector of single points has missed once it has been silent for this many of its frames.
    named: At most this many readings that failed are named.
    """

    exact: float = 0.003
    least_noise: float = 0.05
    better: float = 0.05
    room: float = 1.2
    frames_waited: float = 1.5
    named: int = 4


PROVING = Proving()


def prove(body: Body, draft: Draft, given: Mapping[str, Any]) -> str:
    """Adds the detector and the pose to one platform's `draft`, and returns the sensor's frame if that is known."""
    best: dict[tuple[str, bool], tuple[Reading, Proof]] = {}
    for reading in readings_of(body, given):
        body.place(reading.draft, draft.values["frame"], reading.sensor)
        proof = _proof_of(body, reading, draft, given)
        _, rival = best.setdefault((reading.source, reading.has_depth), (reading, proof))
        if not proof.problem and (rival.problem or proof.score > rival.score + PROVING.better):
            best[reading.source, reading.has_depth] = reading, proof
    # The order of the readings decides among equals.
    ranked = sorted(
        best.values(),
        key=lambda each: (
            bool(each[1].problem),
            not each[0].is_likely,
            not each[0].has_spoken,
            not each[0].has_depth,
        ),
    )
    usable = [(reading, proof) for reading, proof in ranked if proof.is_detector]
    if not usable or usable[0][1].problem:
        draft.problems.append(_why_not(body, ranked))
    if not usable:
        body.place(draft, draft.values["frame"], "")
        return ""
    (reading, proof), *others = usable
    draft.update(reading.draft)
    rivals = list(
        dict.fromkeys(
            each.source for each, own in others if not own.problem and each.source != reading.source
        )
    )
    if topic := (rivals or not reading.is_likely) and draft.values["bridge.detection_topic"]:
        also = f" Somebody is also tracked on {', '.join(rivals)}." * bool(rivals)
        draft.guess("bridge.detection_topic", topic, draft.reasons["bridge.detection_topic"] + also)
    if not proof.problem:
        draft.results.append(f"{body.namespace}: " * bool(body.namespace) + proof.summary)
        _write_figures(draft, proof)
    return reading.sensor


def _proof_of(body: Body, reading: Reading, draft: Draft, given: Mapping[str, Any]) -> Proof:
    if not reading.has_spoken:
        return Proof("nothing came", reading.is_likely)
    whole = draft.copy()
    whole.update(reading.draft)
    proof = tried(
        body.survey, {**whole.values, **given}, reading.package.finds if reading.package else "person"
    )
    if not reading.is_likely and (proof.problem or (proof.noise or 0.0) < PROVING.exact):
        return replace(
            proof, problem=proof.problem or "it has no noise, so it is no sensor's", is_detector=False
        )
    return proof


def _why_not(body: Body, ranked: list[tuple[Reading, Proof]]) -> str:
    if not ranked:
        return f"{body.who} has no detector that has published. Start it, or set bridge.detection_topic."
    said: dict[str, str] = {}
    for reading, proof in ranked:
        hint = reading.package.no_depth if reading.package and "depth" in proof.problem else ""
        said.setdefault(reading.source, f"On {reading.source}, {proof.problem}. {hint}".strip())
    reasons = " ".join(list(said.values())[: PROVING.named])
    return f"{body.who} tracked nobody. {reasons} Mend that or stand in view, and connect again."


def _write_figures(draft: Draft, proof: Proof) -> None:
    if proof.noise is not None and "hardware.std" in draft.values:
        noise = round(max(proof.noise, PROVING.least_noise), 3)
        draft.found("hardware.std", noise, "The detector's noise in metres, as measured.")
    if proof.latency is not None:
        reason = f"Seconds until a result is used: {proof.latency:.2f} as measured, and half a period."
        draft.found("detector.latency", round(proof.latency + draft.values["period"] / 2, 2), reason)
    if draft.values.get("bridge.heartbeat_topic") and proof.rate:
        wait = round(PROVING.frames_waited / proof.rate, 2)
        if wait > draft.values["period"]:
            draft.found(
                "bridge.detection_wait", wait, f"The detector gives {proof.rate:.2g} frames a second."
            )
    for name, seen, most in (
        ("footprint", proof.farthest, math.inf),
        ("field_of_view", 2 * proof.widest, 6.283),
    ):
        key = f"hardware.{name}"
        if key in draft.guessed and PROVING.room * seen > draft.values[key]:
            draft.values[key] = round(min(PROVING.room * seen, most), 2)
