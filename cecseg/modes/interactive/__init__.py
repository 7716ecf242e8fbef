"""Strokes, clicks and boxes on the hierarchy of mode "regions"."""

from .solution import guide, select

__all__ = ["guide", "select"]
