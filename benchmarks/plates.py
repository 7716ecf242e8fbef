"""One command on a generated plate: its errors, and how its time and memory grow with the pictures.

python benchmarks/plates.py [--wells 20 200]
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

#: For each dose, the nucleus-to-cytoplasm ratio of GFP, and the mean number of spots in a cell.
DOSES = {"0": (0.6, 2), "10": (1.6, 6)}
FLAGS = ["--cells", "GFP", "--spots", "FISH", "--drop-edge", "--by", "dose", "--write", "labels,report"]
_PITCH = 56  # pixels between the places of cells


def well(rng, ratio, spots, *, side=3, volume=False):
    """The three channels of side x side cells, and each cell's ratio and number of spots.

    The ratio is measured within the true outlines, so it has the blur and the noise that any method meets.
    """
    spacing = np.array([2.0, 1, 1] if volume else [1.0, 1])
    shape = (32,) * volume + (side * _PITCH + 16,) * 2
    grid = np.moveaxis(np.indices(shape), 0, -1) * spacing
    light = {name: np.zeros(shape) for name in ("DAPI", "GFP", "FISH")}
    cells = []
    for place in np.ndindex(side, side):
        centre = np.r_[[32] * volume, 8 + (np.array(place) + 0.5) * _PITCH] + rng.uniform(-4, 4, len(shape))
        distance = np.linalg.norm((grid - centre) / rng.uniform(0.9, 1.1, len(shape)), axis=-1)
        nucleus, level = distance < rng.uniform(9, 11), rng.uniform(300, 600)
        light["DAPI"][nucleus] = rng.uniform(600, 1000)
        light["GFP"][distance < 22] = level
        light["GFP"][nucleus] = ratio * level
        foci, wanted = [], rng.poisson(spots)
        for focus in centre + rng.uniform(-17, 17, (200, len(shape))):
            apart = all(np.linalg.norm(focus - other) > 7 for other in foci)
            if len(foci) < wanted and apart and np.linalg.norm(focus - centre) < 17:
                foci.append(focus)
                squares = np.square((grid - focus) / np.sqrt(spacing)).sum(axis=-1)
                light["FISH"] += rng.uniform(300, 700) * np.exp(-squares / 2)
        light["FISH"][distance < 22] += 30
        cells.append((nucleus, (distance < 22) & ~nucleus, len(foci)))
    blurred = {name: ndimage.gaussian_filter(values, 0.8 / spacing) for name, values in light.items()}
    channels = {name: rng.poisson(5 + values).astype(np.uint16) for name, values in blurred.items()}
    gfp = channels["GFP"]
    return channels, [(gfp[nucleus].mean() / gfp[rest].mean(), count) for nucleus, rest, count in cells]


def write_plate(folder, wells=2, *, side=3, volume=False, seed=0):
    """Write DOSE_WELL_CHANNEL.tif for `wells` of each dose, and return each well's truth by its name."""
    rng, truths = np.random.default_rng(seed), {}
    Path(folder).mkdir(parents=True, exist_ok=True)
    for dose, (ratio, spots) in DOSES.items():
        for number in range(wells):
            name = f"{dose}_A{number + 1}"
            channels, truths[name] = well(rng, ratio, spots, side=side, volume=volume)
            for channel, pixels in channels.items():
                metadata = {"axes": "ZYX" if volume else "YX", "unit": "um", "spacing": 1.0}
                path = Path(folder, f"{name}_{channel}.tif")
                tifffile.imwrite(path, pixels, imagej=True, resolution=(2, 2), metadata=metadata)
    return truths


def errors(objects_csv, truths):
    """For each dose, the relative errors of the count of cells, the mean ratio and the count of spots."""
    with Path(objects_csv).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    result = {}
    for dose, (ratio, _) in DOSES.items():
        found = [row for row in rows if row["dose"] == dose]
        cells = [cell for name, truth in truths.items() if name.startswith(f"{dose}_") for cell in truth]
        ratios = [float(row["mean_GFP"]) / float(row["cytoplasm_mean_GFP"]) for row in found]
        spots = sum(int(row["spots_count"]) for row in found)
        result[dose] = {
            "cells": len(found) / len(cells) - 1,
            "ratio": np.mean(ratios) / np.mean([true for true, _ in cells]) - 1,
            "unblurred ratio": np.mean(ratios) / ratio - 1,
            "spots": spots / sum(count for _, count in cells) - 1,
        }
    return result


def measure(wells, volume):
    """The command's processor seconds, peak megabytes and errors on a plate of this many wells."""
    with tempfile.TemporaryDirectory() as folder:
        truths = write_plate(folder, wells // len(DOSES), volume=volume)
        command = [sys.executable, "-m", "cecseg", folder, "--names", "{dose}_{well}_{channel}.tif", *FLAGS]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            usage = os.wait4(process.pid, 0)[2]
        return (
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss / 1024,
            errors(f"{folder}/objects.csv", truths),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wells", type=int, nargs="+", default=[2, 20, 200], help="the first one warms up")
    parser.add_argument("--volume", action="store_true")
    arguments = parser.parse_args()
    for wells in arguments.wells:
        seconds, megabytes, by_dose = measure(wells, arguments.volume)
        worst = {key: max(abs(one[key]) for one in by_dose.values()) for key in by_dose["0"]}
        shown = ", ".join(f"{key} {error:.1%}" for key, error in worst.items())
        print(
            f"{wells:5} pictures: {seconds:6.1f} s, {megabytes:4.0f} MB; worst dose is off in {shown}",
            flush=True,
        )


if __name__ == "__main__":
    main()
