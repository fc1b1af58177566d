"""From measurements in any order to estimates."""

from .predictor import Predictor

__all__ = ["Predictor"]
