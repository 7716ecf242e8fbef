"""Separate objects: the best disjoint regions among the nodes of several hierarchies, by a fitted score."""

from .solution import solve

__all__ = ["solve"]
