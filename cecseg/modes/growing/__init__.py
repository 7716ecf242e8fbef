"""Grow each nucleus into its cell: by a distance, by a stain of the cytoplasm, or by one of the membrane.

`stain` measures a channel around the nuclei, and `background` finds its level between the cells.
`cytoplasm` and `membranes` then share the pixels out by `geodesic` distance. `constants` has the numbers.
"""

from .solver import grow

__all__ = ["grow"]
