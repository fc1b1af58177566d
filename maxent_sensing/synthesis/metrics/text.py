"""Metrics from the short text form that flags, parameters and messages use."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from typing import Any

from ...errors import InputError
from ..metric import Metric
from .divergence import KINDS, FDivergence
from .mmd import MMD
from .moments import NAMED_FEATURES, Moments
from .sliced import SlicedWasserstein
from .wasserstein import Wasserstein
from .weighted_sum import WeightedSum

_METRICS: dict[str, tuple[Callable[..., Metric], tuple[str, ...]]] = {
    "w1": (partial(Wasserstein, 1), ()),
    "w2": (partial(Wasserstein, 2), ()),
    "wasserstein": (Wasserstein, ("p",)),
    "sliced": (SlicedWasserstein, ("p", "slices")),
    "mmd": (MMD, ("bandwidth", "kernel")),
    "moments": (Moments, ("features", "norm")),
    **{kind: (partial(FDivergence, kind), ("bandwidth",)) for kind in KINDS},
}
_TERM = re.compile(r"(?:([-\d.]+(?:[eE][-+]?\d+)?) ?\* ?)?(\w+) ?(?:\(([^()]*)\))? ?(\+ ?|$)")


def parse_metric(text: str, allow_imports: bool = True) -> Metric:
    """The metric that `text` names, such as `w2`, `chi2` or `w1 + 3*mmd(bandwidth=1)`.

    A kernel or features given by import path run the user's code, so pass `allow_imports=False`
    for text that came from elsewhere.
    """
    if not isinstance(text, str):
        raise InputError(f"metric must be text, such as w2, not {text!r}")
    text = " ".join(text.split())
    terms: list[tuple[Any, Metric]] = []
    position = 0
    while match := _TERM.match(text, position):
        weight, name, arguments, plus = match.groups()
        metric = _build(name.lower(), arguments or "", allow_imports)
        if not (terms or weight or plus):
            return metric
        terms.append((_number(weight or "1"), metric))
        if not plus:
            return WeightedSum(terms)
        position = match.end()
    raise InputError(f"cannot read the metric {text!r}; write it like w2 or w1 + 3*mmd(bandwidth=1)")


def _build(name: str, arguments: str, allow_imports: bool) -> Metric:
    if name not in _METRICS:
        hint = "".join(f" (did you mean {near}?)" for near in get_close_matches(name, _METRICS, 1))
        raise InputError(f"unknown metric {name!r}{hint}; choose from {', '.join(_METRICS)}")
    build, keys = _METRICS[name]
    values: dict[str, Any] = {}
    for argument in filter(str.strip, arguments.split(",")):
        key, _, value = (part.strip(" '\"") for part in argument.partition("="))
        key = key.lower()
        if key not in keys or not value or key in values:
            takes = f"{' and '.join(f'{known}=...' for known in keys)}, once each" if keys else "no arguments"
            raise InputError(f"the metric {name} takes {takes}, not {argument.strip()!r}")
        if key not in ("kernel", "features"):
            values[key] = _number(value)
        elif key == "features" and (named := value.lower().replace(" ", "")) in NAMED_FEATURES:
            values[key] = named
        elif allow_imports:
            values[key] = value
        else:
            raise InputError(f"{key}={value} would import code, which is not allowed for a metric from here")
    return build(**values)


def _number(text: str) -> float | str:
    """Text that is no number stays text, for the metric to refuse by name."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text) if len(text) < 100 else text
    return text
