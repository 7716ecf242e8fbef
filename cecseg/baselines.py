"""Segmentation by minimum description length, reimplemented after its papers for comparison with CEC."""

from .compare.baselines import ctm, ma, ma_points, tbes

__all__ = ["ctm", "ma", "ma_points", "tbes"]
