"""The distribution of sizes in tables that have the shape's columns."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from ..image.units import METRES

PERCENTS = (10, 50, 90)
#: The names of the percentiles by number, and then of those by volume.
SIZE_COLUMNS = tuple(f"{kind}{percent}" for kind in ("d", "dv") for percent in PERCENTS)


def percentiles(diameters: np.ndarray) -> list[float]:
    """D10, D50 and D90 by number, or NaN if there is no object."""
    return np.percentile(diameters, PERCENTS).tolist() if len(diameters) else [np.nan] * len(PERCENTS)


def volume_percentiles(diameters: np.ndarray) -> list[float]:
    """Dv10, Dv50 and Dv90: the diameters up to which the balls of these diameters hold that much volume."""
    if not len(diameters):
        return [np.nan] * len(PERCENTS)
    return np.percentile(diameters, PERCENTS, weights=diameters**3, method="inverted_cdf").tolist()


def size_summary(diameters: np.ndarray) -> list[float]:
    """The values of `SIZE_COLUMNS`."""
    return percentiles(diameters) + volume_percentiles(diameters)


def diameters_by_unit(tables: Iterable[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """All equivalent diameters. Real units become the commonest one; pixels and others stay apart."""
    found = [(str(one["length_unit"][0]), one["equivalent_diameter"]) for one in tables if len(one["label"])]
    real = Counter(unit for unit, _ in found if unit in METRES)
    groups: dict[str, list[np.ndarray]] = {}
    for unit, diameters in found:
        common = real.most_common(1)[0][0] if unit in METRES else unit
        groups.setdefault(common, []).append(diameters * (METRES.get(unit, 1) / METRES.get(common, 1)))
    return {unit: np.concatenate(parts) for unit, parts in groups.items()}
