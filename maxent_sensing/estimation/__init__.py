"""The particle filter, which only measurements update."""

from .predictor import Predictor

__all__ = ["Predictor"]
