"""Time, memory and agreement of segmenting in tiles.

    python -m benchmarks.tiled scale --megapixels 100 1000 --folder /big/disk
    python -m benchmarks.tiled agreement

`scale` writes a generated slide (RGB, JPEG tiles of 256), runs the command on it in a fresh process and
deletes both. `agreement` compares tiles with memory on generated pictures, and on any that are named.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

COLOURS = np.array([[70, 40, 110], [200, 110, 160], [225, 215, 220], [120, 150, 70], [160, 70, 50]], np.uint8)
# The side of a field in pixels, so that a gigapixel holds 100,000.
FIELD = 100
STORED_TILE = 256
CASES = ("regions", "classes", "objects", "fine")


def fields(rows, columns, size, noise):
    """Fields with winding borders, in five materials of which no two neighbours share one."""
    y, x = (rows[:, None] / size).astype(np.float32), (columns / size).astype(np.float32)
    down, across = (
        (y + 1 + 0.2 * np.sin(2.3 * x)).astype(np.int32),
        (x + 1 + 0.2 * np.sin(2.9 * y)).astype(np.int32),
    )
    return np.take(COLOURS, (down + 2 * across) % len(COLOURS), axis=0) + noise


def discs(rows, columns, size, noise):
    """One dark disc in each field."""
    y, x = rows[:, None] % size - size / 2, columns % size - size / 2
    return np.take(COLOURS, 2 * (np.hypot(y, x) > size / 4), axis=0) + noise


SCENES = dict.fromkeys(CASES, fields) | {"objects": discs}


def write_slide(path, side, size, scene):
    rng = np.random.default_rng(0)
    bank = rng.normal(15, 5, (8 * STORED_TILE, 8 * STORED_TILE, 3)).clip(0, 30).astype(np.uint8)

    def tiles():
        steps = np.arange(STORED_TILE)
        for top in range(0, side, STORED_TILE):
            for left in range(0, side, STORED_TILE):
                y, x = rng.integers(0, 7 * STORED_TILE, 2)
                yield scene(top + steps, left + steps, size, bank[y : y + STORED_TILE, x : x + STORED_TILE])

    options = {"tile": (STORED_TILE, STORED_TILE), "compression": "jpeg", "buffersize": 1 << 24}
    tifffile.imwrite(path, tiles(), shape=(side, side, 3), dtype=np.uint8, bigtiff=True, **options)


def measure(arguments):
    """The command's JSON, with its wall time, CPU time and peak memory."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "cecseg", "--json", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"cecseg failed: {arguments}")
    peak = usage.ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return json.loads(output) | {"wall": wall, "cpu": cpu, "peak": peak}


def scale(options):
    print("| Case | Megapixels | Count | Wall s | CPU s | CPU ns a pixel | Peak MiB | Labels MiB |")
    print("|---|---|---|---|---|---|---|---|")
    for case in options.cases:
        # The first, small run compiles the kernels and is not shown.
        for megapixels in [1, *options.megapixels]:
            side = round(math.sqrt(megapixels * 1e6))
            with tempfile.TemporaryDirectory(dir=options.folder) as folder:
                path = Path(folder) / "slide.tif"
                write_slide(path, side, side / 6 if case == "regions" else FIELD, SCENES[case])
                choice = ["--segments", (side // FIELD + 1) ** 2] if case == "fine" else ["--mode", case]
                run = measure([path, "--format", options.format, *choice])
                labels = Path(run["labels"])
                size = sum(part.stat().st_size for part in [labels, *labels.rglob("*")]) / (1 << 20)
            if megapixels > 1:
                print(
                    f"| {case} | {megapixels:g} | {run['count']} | {run['wall']:.0f} | {run['cpu']:.0f}"
                    f" | {run['cpu'] * 1e9 / side**2:.0f} | {run['peak']:.0f} | {size:.1f} |",
                    flush=True,
                )


def seam_ratio(labels, tile):
    """How often a border lies on a tile's edge, over how often it lies anywhere."""
    rates = [(labels[1:] != labels[:-1]).mean(axis=1), (labels[:, 1:] != labels[:, :-1]).mean(axis=0)]
    return np.concatenate([one[tile - 1 :: tile] for one in rates]).mean() / np.concatenate(rates).mean()


def agreement(options):
    from sklearn.metrics import adjusted_rand_score

    import cecseg
    from cecseg.modes.regions import multiresolution as regions

    steps = np.arange(2000)
    noise = np.random.default_rng(0).normal(15, 5, (2000, 2000, 3)).clip(0, 30).astype(np.uint8)
    print("| Picture | Case | Equal pixels | Adjusted Rand index | Seam ratio | In memory |")
    print("|---|---|---|---|---|---|")
    most = regions.MOST_WORKING_PIXELS
    for path in [None, *options.pictures]:
        for case in options.cases:
            name = path.name if path else "generated"
            picture = path or SCENES[case](steps, steps, 330 if case == "regions" else 57, noise)
            # Merging tile by tile is forced, because pictures that fit seldom need it.
            regions.MOST_WORKING_PIXELS = 0 if case == "fine" else most
            choice = {"n_segments": 1300} if case == "fine" else {"mode": case}
            whole = cecseg.segment(picture, **choice).labels
            tiled = cecseg.segment(picture, tile=options.tile, **choice).labels.compute()
            index = adjusted_rand_score(whole[whole > 0][::3], tiled[whole > 0][::3])
            equal = "" if case == "fine" else f"{np.mean(whole == tiled):.4%}"
            ratios = " | ".join(f"{seam_ratio(one, options.tile):.2f}" for one in (tiled, whole))
            print(f"| {name} | {case} | {equal} | {index:.3f} | {ratios} |", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["scale", "agreement"])
    parser.add_argument("pictures", nargs="*", type=Path, help="further flat pictures for agreement")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--megapixels", nargs="+", type=float, default=[100, 1000])
    parser.add_argument("--format", choices=["tiff", "zarr"], default="tiff")
    parser.add_argument("--folder", help="where the slide is written: 0.4 GB for each gigapixel")
    parser.add_argument("--tile", type=int, default=256, help="for agreement")
    options = parser.parse_args()
    {"scale": scale, "agreement": agreement}[options.what](options)


if __name__ == "__main__":
    main()
