"""Mode "regions": connected areas, cut from a hierarchy of merges."""

from .solution import solve

__all__ = ["solve"]
