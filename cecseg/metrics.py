"""Scores of a segmentation against ground truth, as the Berkeley benchmark defines them."""

from .compare.scoring import evaluate

__all__ = ["evaluate"]
