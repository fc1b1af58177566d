"""Layer 1: the least informative likelihood that meets an accuracy budget."""

from .metric import Budget, Metric
from .metrics.divergence import FDivergence
from .metrics.mmd import MMD
from .metrics.moments import Moments
from .metrics.sliced import SlicedWasserstein
from .metrics.text import parse_metric
from .metrics.wasserstein import Wasserstein
from .metrics.weighted_sum import WeightedSum
from .result import Synthesis
from .solve import synthesize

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
