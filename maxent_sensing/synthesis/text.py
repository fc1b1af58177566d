"""Metrics from the short text form that flags, parameters and messages use."""

from ..errors import InputError
from .metric import Metric
from .wasserstein import Wasserstein


def parse_metric(text: str, allow_imports: bool = True) -> Metric:
    """The metric that `text` names."""
    if text not in ("w1", "w2"):
        raise InputError(f"unknown metric {text!r}")
    return Wasserstein(p=int(text[1]))
