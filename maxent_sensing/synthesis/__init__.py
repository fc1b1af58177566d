"""Layer 1: the least informative likelihood that meets an accuracy budget."""

from .divergence import FDivergence
from .metric import Budget, Metric
from .mmd import MMD
from .moments import Moments
from .result import Synthesis
from .sliced import SlicedWasserstein
from .solve import synthesize
from .text import parse_metric
from .wasserstein import Wasserstein
from .weighted_sum import WeightedSum

__all__ = [
    "MMD",
    "Budget",
    "FDivergence",
    "Metric",
    "Moments",
    "SlicedWasserstein",
    "Synthesis",
    "Wasserstein",
    "WeightedSum",
    "parse_metric",
    "synthesize",
]
