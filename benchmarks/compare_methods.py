"""Print the table of all methods on BSDS500 val, and draw quality against time.

    python -m benchmarks.compare_methods [--redo METHOD,...] [--retime PICTURES]

Scores and timings are cached for each method, so only what is missing or named is run. The cache does
not notice changes to the code: name a changed method after --redo.
"""

from __future__ import annotations

import argparse
import functools
import os
import time
from pathlib import Path

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

from cecseg import baselines
from cecseg.api.comparison import METHODS, run_method
from cecseg.mdl import settings

from . import bsds

RUNNERS = {method: functools.partial(run_method, method) for method in METHODS} | {
    "ctm-fixed": functools.partial(baselines.ctm, epsilon=settings.CTM_EPSILON),
    "tbes-auto": functools.partial(baselines.tbes, epsilon="auto"),
}
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cecseg" / "compare-methods"
PLOT = Path(__file__).resolve().parents[1] / "docs" / "quality-time.png"
HEADINGS = {"covering": "Covering", "pri": "PRI", "vi": "VI", "f": "Boundary F"}
RESAMPLES = 10_000


def timed(method: str, image: np.ndarray) -> tuple[np.ndarray, float]:
    """The labels, and the CPU seconds from pixels to labels."""
    start = time.process_time()
    labels = RUNNERS[method](image).labels
    return labels, time.process_time() - start


def warmed(method: str, image: np.ndarray) -> threadpool_limits:
    """Compile and import, and then hold every library that this has loaded to one thread."""
    timed(method, image)
    cv2.setNumThreads(1)
    return threadpool_limits(1)


def measure(method: str, samples: list[bsds.Sample]) -> dict[str, np.ndarray]:
    rows, counts, seconds = [], [], []
    with warmed(method, samples[0].image):
        for sample in samples:
            labels, spent = timed(method, sample.image)
            rows.append(sample.score(labels))
            counts.append(labels.max())
            seconds.append(spent)
    return {"rows": np.array(rows), "counts": np.array(counts), "seconds": np.array(seconds)}


def retime(method: str, samples: list[bsds.Sample]) -> np.ndarray:
    with warmed(method, samples[0].image):
        return np.array([timed(method, sample.image)[1] for sample in samples])


def intervals(ours: np.ndarray, theirs: np.ndarray) -> dict[str, np.ndarray]:
    """The central 95% of their scores less ours, when the same pictures are redrawn for both."""
    draws = np.random.default_rng(0).integers(len(ours), size=(len(ours), RESAMPLES))
    first, second = bsds.pool(ours[draws]), bsds.pool(theirs[draws])
    return {name: np.quantile(second[name] - first[name], (0.025, 0.975)) for name in HEADINGS}


def print_table(results: dict[str, dict[str, np.ndarray]]) -> None:
    print(f"| Method | {' | '.join(HEADINGS.values())} | Median count | Seconds |")
    print("|---" * (len(HEADINGS) + 3) + "|")
    for method, result in results.items():
        scores, ranges = bsds.pool(result["rows"]), intervals(results["cec"]["rows"], result["rows"])
        cells = [f"`{method}`"]
        for name in HEADINGS:
            digits, (low, high) = 2 if name == "vi" else 3, ranges[name]
            difference = "" if method == "cec" else f" ({low:+.{digits}f}, {high:+.{digits}f})"
            cells.append(f"{scores[name]:.{digits}f}{difference}")
        cells += [f"{np.median(result['counts']):g}", f"{np.median(result['seconds']):.3f}"]
        print(f"| {' | '.join(cells)} |")


def plot(results: dict[str, dict[str, np.ndarray]], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure((9, 3.8), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("covering", "f"), strict=True):
        for method in METHODS:
            place = np.median(results[method]["seconds"]), bsds.pool(results[method]["rows"])[name]
            colour = "C3" if method in ("cec", "plain") else "C0" if method in baselines.__all__ else "grey"
            axes.plot(*place, "o", color=colour)
            axes.annotate(method, place, (5, 2), textcoords="offset points", color=colour)
        axes.set(xscale="log", xlabel="CPU seconds for one picture", ylabel=HEADINGS[name])
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.margins(0.2, 0.1)
        axes.grid(alpha=0.25)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--redo", default="", metavar="METHOD,...", help=f"all, or of {', '.join(RUNNERS)}")
    parser.add_argument("--retime", type=int, metavar="PICTURES", help="time every method again on this many")
    parser.add_argument("--cache", type=Path, default=CACHE, help=f"default {CACHE}")
    parser.add_argument("--plot", type=Path, default=PLOT, help="default docs/quality-time.png")
    arguments = parser.parse_args()
    redo = set(RUNNERS) if arguments.redo == "all" else set(arguments.redo.split(",")) - {""}
    if unknown := redo - set(RUNNERS):
        parser.error(f"unknown method {unknown.pop()}")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    samples, results = bsds.load("val"), {}
    for method in sorted(RUNNERS, key=lambda name: METHODS.index(name.split("-")[0])):
        path = arguments.cache / f"{method}.npz"
        result = dict(np.load(path)) if path.exists() and method not in redo else measure(method, samples)
        if arguments.retime:
            result["seconds"] = retime(method, bsds.load("val", arguments.retime))
        np.savez(path, **result)
        results[method] = result
    print_table(results)
    plot(results, arguments.plot)


if __name__ == "__main__":
    main()
