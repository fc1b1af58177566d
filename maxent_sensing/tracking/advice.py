"""What was learned of the detectors, in words and as settings to paste."""

from __future__ import annotations

import math
from typing import Any

from ..records import Detector, Offset, Outlook
from ..settings import Settings

# Fewer looks than this say too little to advise on.
_LEAST_LOOKS = 30
# Differences that are worth a user's attention: a factor on the noise, a chance, detections a look, and periods.
_NOISE, _CHANCE, _CLUTTER, _LATENCY = 1.3, 0.12, 0.2, 0.5
_POSE_UNITS = {"x": "m in x", "y": "m in y", "yaw": "rad"}


def comparisons(detector: Detector, settings: Settings) -> list[tuple[str, str, str, float, float, bool]]:
    """For each figure: its name, unit and setting, what was learned, what was stated, and whether that is worse."""
    stated = settings.for_platform(detector.platform).detector
    std, rate = detector.stated_std, detector.stated_detection_probability
    clutter = max(_CLUTTER, stated.clutter / 2)
    rows = (
        ("noise", " m", "hardware.std", detector.std, std, detector.std > _NOISE * std),
        (
            "detection probability",
            "",
            "hardware.detection_probability",
            detector.detection_probability,
            rate,
            detector.detection_probability < rate - _CHANCE,
        ),
        (
            "blind share",
            "",
            "detector.blind_share",
            detector.blind_share,
            stated.blind_share,
            detector.blind_share > stated.blind_share + _CHANCE,
        ),
        (
            "clutter",
            " a look",
            "detector.clutter",
            detector.clutter,
            stated.clutter,
            detector.clutter > stated.clutter + clutter,
        ),
        (
            "latency",
            " s",
            "detector.latency",
            detector.latency,
            stated.latency,
            detector.latency > stated.latency + _LATENCY * settings.period,
        ),
    )
    return [(*row[:5], bool(row[5] and detector.looks >= _LEAST_LOOKS)) for row in rows]


def findings(detector: Detector, settings: Settings, only_worse: bool = True) -> list[str]:
    """Such as "noise 0.24 m, configured 0.10 m"."""
    return [
        f"{name} {figure(learned)}{unit}, configured {figure(stated)}{unit}"
        for name, unit, _, learned, stated, is_worse in comparisons(detector, settings)
        if is_worse or not only_worse
    ]


def offset_finding(offset: Offset, settings: Settings) -> str:
    """Such as "its pose needs a correction of -0.20 rad", or nothing if the offset is as configured."""
    changed = _changed(offset, settings)
    parts = [f"{changed[name]:+.2f} {unit}" for name, unit in _POSE_UNITS.items() if name in changed]
    said = [f"its pose needs a correction of {', '.join(parts)}"] if parts else []
    if "time" in changed:
        said.append(
            f"its frames are {abs(offset.time):.2f} s {'newer' if offset.time < 0 else 'older'} than their stamps"
        )
    return "; ".join(said)


def all_findings(outlook: Outlook, settings: Settings) -> list[str]:
    """What is worse than configured, and the offsets, each after its platform's name."""
    said = [(each.platform, text) for each in outlook.detectors for text in findings(each, settings)]
    said += [(each.platform, offset_finding(each, settings)) for each in outlook.offsets]
    return [f"{platform}: {text}" for platform, text in said if text]


def _changed(offset: Offset, settings: Settings) -> dict[str, float]:
    """The parts of an offset that differ from the settings."""
    values = {name: round(float(getattr(offset, name)), 3) for name in (*_POSE_UNITS, "time")}
    return {
        name: value
        for name, value in values.items()
        if value != round(settings.own(offset.platform, "detector", f"offset_{name}"), 3)
    }


def figure(value: float) -> str:
    """Two decimals, or two digits of a smaller number."""
    return (
        f"{value:.2f}" if value >= 0.095 or value < 5e-5 else f"{value:.{1 - math.floor(math.log10(value))}f}"
    )


def learned_settings(outlook: Outlook, settings: Settings) -> dict[str, Any]:
    """By dotted key: the values that are worse than configured, the offsets, and the fixed false objects."""
    values: dict[str, Any] = {
        f"per_platform.{detector.platform}.{key}": float(figure(learned))
        for detector in outlook.detectors
        for _, _, key, learned, _, is_worse in comparisons(detector, settings)
        if is_worse
    }
    for offset in outlook.offsets:
        changed = _changed(offset, settings).items()
        values |= {f"per_platform.{offset.platform}.detector.offset_{name}": each for name, each in changed}
    if len(outlook.fixed_objects):
        values["world.fixed_objects"] = outlook.fixed_objects[:, : settings.dimensions].round(2).tolist()
    return values
