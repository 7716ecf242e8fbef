"""What the energy of regions is computed from."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.entropy import Code
from ...core.graph import Borders
from ...core.moments import Moments


@dataclass(frozen=True, eq=False)
class EnergyTerms:
    """The terms of the energy for some blocks: their scaled moments and their weighed borders."""

    moments: Moments
    borders: Borders
    code: Code
    price: float  # what a region costs, in units of border weight
    unit: float  # lambda at detail 1
