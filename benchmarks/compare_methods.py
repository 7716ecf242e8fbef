"""Print the table of all methods on BSDS500 val.

    python -m benchmarks.compare_methods [--redo METHOD,...] [--retime PICTURES]

Scores and timings are cached for each method, so only what is missing or named is run. The cache does
not notice changes to the code: name a changed method after --redo.
"""

from __future__ import annotations

import argparse
import os
import time
from pathlib import Path

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

from cecseg.compare.baselines import flat_picture
from cecseg.compare.methods import METHODS, Method, choose_methods
from cecseg.compare.pairing import folder_name
from cecseg.scores.pooling import intervals, pool

from . import bsds

ROWS = [*METHODS[:5], "tbes:epsilon=auto", *METHODS[5:]]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cecseg" / "compare-methods"
HEADINGS = {"covering": "Covering", "pri": "PRI", "vi": "VI", "f": "Boundary F"}


def timed(method: Method, image: np.ndarray) -> tuple[np.ndarray, float]:
    """The labels, and the CPU seconds from pixels to labels."""
    start = time.process_time()
    labels = method.on(flat_picture(image))().labels
    return labels, time.process_time() - start


def warmed(method: Method) -> threadpool_limits:
    """Compile and import, and then hold every library that this has loaded to one thread."""
    method.warm_up()
    cv2.setNumThreads(1)
    return threadpool_limits(1)


def measure(method: Method, samples: list[bsds.Sample]) -> dict[str, np.ndarray]:
    rows, counts, seconds = [], [], []
    with warmed(method):
        for sample in samples:
            labels, spent = timed(method, sample.image)
            rows.append(sample.score(labels))
            counts.append(labels.max())
            seconds.append(spent)
    return {"rows": np.array(rows), "counts": np.array(counts), "seconds": np.array(seconds)}


def retime(method: Method, samples: list[bsds.Sample]) -> np.ndarray:
    with warmed(method):
        return np.array([timed(method, sample.image)[1] for sample in samples])


def print_table(results: dict[str, dict[str, np.ndarray]]) -> None:
    print(f"| Method | {' | '.join(HEADINGS.values())} | Median count | Seconds |")
    print("|---" * (len(HEADINGS) + 3) + "|")
    for method, result in results.items():
        scores, ranges = pool(result["rows"]), intervals(results["cec"]["rows"], result["rows"])
        cells = [f"`{method}`"]
        for name in HEADINGS:
            digits, (low, high) = 2 if name == "vi" else 3, ranges[name]
            difference = "" if method == "cec" else f" ({low:+.{digits}f}, {high:+.{digits}f})"
            cells.append(f"{scores[name]:.{digits}f}{difference}")
        cells += [f"{np.median(result['counts']):g}", f"{np.median(result['seconds']):.3f}"]
        print(f"| {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--redo", default="", metavar="METHOD,...", help=f"all, or of {', '.join(ROWS)}")
    parser.add_argument("--retime", type=int, metavar="PICTURES", help="time every method again on this many")
    parser.add_argument("--cache", type=Path, default=CACHE, help=f"default {CACHE}")
    arguments = parser.parse_args()
    redo = set(ROWS) if arguments.redo == "all" else set(arguments.redo.split(",")) - {""}
    if unknown := redo - set(ROWS):
        parser.error(f"unknown method {unknown.pop()}")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    samples, results = bsds.load("val"), {}
    for method in choose_methods(ROWS):
        path = arguments.cache / f"{folder_name(method.name)}.npz"
        known = path.exists() and method.name not in redo
        result = dict(np.load(path)) if known else measure(method, samples)
        if arguments.retime:
            result["seconds"] = retime(method, bsds.load("val", arguments.retime))
        np.savez(path, **result)
        results[method.name] = result
    print_table(results)


if __name__ == "__main__":
    main()
