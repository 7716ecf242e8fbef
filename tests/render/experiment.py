"""A small experiment whose labels are known: discs that grow with the dose."""

import numpy as np

import cecseg
from cecseg.api.reporting import PictureRecord, thumbnail_of


def field(count, radius, seed, side=128):
    """Dim 16-bit discs on a grid, as a `Segmentation` with pixels of 0.5 µm."""
    rng, (y, x) = np.random.default_rng(seed), np.ogrid[:side, :side]
    labels = np.zeros((side, side), np.int32)
    for number, cell in enumerate(rng.permutation((side // 21) ** 2)[:count], 1):
        row, column = divmod(cell, side // 21)
        labels[np.hypot(y - 11 - 21 * row, x - 11 - 21 * column) <= radius * rng.uniform(0.85, 1.15)] = number
    pixels = rng.poisson(100 + 60 * (labels > 0)).astype(np.uint16)
    return cecseg.from_labels(pixels, labels, spacing=0.5, unit="um")


def record(name, dose, found, **more):
    table = found.table(measures=["shape", "intensity"])
    return PictureRecord(name, {"dose": dose}, table, thumbnail=thumbnail_of(found), **more)


def plate():
    """Two doses of six wells. 10_4.tif has lost most of its cells, and 2_2.tif has a warning."""
    records = []
    for dose, radius in (("10", 8), ("2", 5)):
        for well in range(6):
            name = f"{dose}_{well}.tif"
            found = field(3 if name == "10_4.tif" else 24 + well, radius, well)
            warnings = [f"{name}: it is out of focus"] if name == "2_2.tif" else []
            records.append(record(name, dose, found, warnings=[*warnings, "the spacing is a printer's"]))
    return records
