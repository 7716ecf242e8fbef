"""Numbers as the report prints them."""

import math

from ...tables.groups import Measure


def number(value: float, spread: float = math.nan) -> str:
    """Three significant digits, or up to six if that is needed to show a difference of `spread`."""
    if not math.isfinite(value):
        return "\N{EN DASH}"
    digits = 3
    if value and spread > 0:
        digits = min(max(2 + round(math.log10(abs(value) / spread)), 3), 6)
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def quantity(value: float, measure: Measure) -> str:
    return f"{number(value)} {measure.unit}".strip()
