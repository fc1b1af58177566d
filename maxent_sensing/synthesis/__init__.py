"""Layer 1: the least informative likelihood that meets an accuracy budget."""

from .metric import Budget, Metric
from .result import Synthesis
from .solve import synthesize
from .text import parse_metric
from .wasserstein import Wasserstein

__all__ = ["Budget", "Metric", "Synthesis", "Wasserstein", "parse_metric", "synthesize"]
