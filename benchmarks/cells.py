"""Growing and tracking, against peers, and their time at ten times the size: ``python -m benchmarks.cells``.

Name any of ``grow``, ``track`` and ``scaling`` to run only those. Tracking's peer needs laptrack.
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.segmentation import watershed
from skimage.util import map_array

import cecseg

from .cell_scenes import FIELDS, FILMS, cell_overlap, field, film, found_divisions, kept_steps

GOWT1 = Path(__file__).parents[2] / "shared/suite/tracks_gowt1"
SEEDS = (10, 11, 12)  # none of those that the methods were developed on
# laptrack is given the best of these for each film: its cutoff in pixels, and the frames that a gap may span.
SETTINGS = ((15, 13), (25, 13), (15, 3), (25, 3), (40, 3))


def best_watershed(stain, nuclei, truth):
    """The best of the usual recipes: up, down or along the gradient, with Otsu's threshold or without."""
    smooth = ndimage.gaussian_filter(stain, 1)
    above = smooth > threshold_otsu(smooth[nuclei == 0])
    return max(
        cell_overlap(watershed(relief, nuclei, mask=mask | (nuclei > 0)), truth)
        for relief in (smooth, -smooth, ndimage.gaussian_gradient_magnitude(stain, 1))
        for mask in (above, ~above, np.ones_like(above))
    )


def grow():
    print("field: IoU of grow, and of the best watershed")
    for name, options in FIELDS.items():
        scores = []
        for seed in SEEDS:
            stain, nuclei, truth = field(seed, **options)
            seg = cecseg.from_labels(stain, nuclei, channel_axis=None, spacing=options.get("spacing"))
            scores.append(
                [cell_overlap(seg.grow(channels=0).labels, truth), best_watershed(stain, nuclei, truth)]
            )
        print(f"{name:28}", *(f"{score:.3f}" for score in np.mean(scores, axis=0)), flush=True)


def by_laptrack(seg, cutoff, gap, dividing):
    """The labels by track, and each track's parent."""
    import pandas as pd
    from laptrack import LapTrack

    table = pd.DataFrame(seg.table(measures=()))
    places = [name for name in table if name.startswith("centroid_")]
    table[places] *= seg.picture.spacing or 1
    square = cutoff**2
    tracker = LapTrack(
        cutoff=square,
        gap_closing_cutoff=square,
        gap_closing_max_frame_count=gap,
        splitting_cutoff=square if dividing else False,
    )
    tracks, splits, _ = tracker.predict_dataframe(table, places, "frame")
    labels = np.zeros_like(seg.labels)
    for frame, rows in tracks.groupby("frame"):
        labels[frame] = map_array(
            seg.labels[frame], rows["label"].to_numpy(copy=True), rows["track_id"].to_numpy() + 1
        )
    return labels, {row.child_track_id + 1: row.parent_track_id + 1 for row in splits.itertuples()}


def by_cecseg(seg):
    tracked = seg.track()
    table = tracked.table(measures=())
    return tracked.labels, dict(zip(table["label"], table["parent"], strict=True))


def scores(result, truth, mothers, markers=False):
    labels, parents = result
    return np.array(
        [*kept_steps(labels, truth, markers), *found_divisions(labels, parents, truth, mothers, markers)]
    )


def compare_trackers(name, films, markers=False):
    ours = sum(scores(by_cecseg(seg), *truth, markers) for seg, *truth in films)
    dividing = any(mothers for *_, mothers in films)
    theirs = [
        sum(scores(by_laptrack(seg, *setting, dividing), *truth, markers) for seg, *truth in films)
        for setting in SETTINGS
    ]
    shown = [
        f"{kept}/{steps} = {kept / steps:.3f}, {right} of {true} daughters, {claimed - right} false"
        for kept, steps, right, claimed, true in (ours, max(theirs, key=lambda row: row[0] + row[2]))
    ]
    print(f"{name:22}", " | ".join(shown), flush=True)


def track():
    print("film: steps that keep their number, and divisions, for track | for laptrack")
    rows = np.loadtxt(GOWT1 / "seq01.tracks.txt", int)
    mothers = {number: mother for number, *_, mother in rows.tolist() if mother}
    found = cecseg.segment(GOWT1 / "seq01.tif", mode="objects")
    compare_trackers("GOWT1", [(found, tifffile.imread(GOWT1 / "seq01.truth.tif"), mothers)], markers=True)
    for name, options in FILMS.items():
        compare_trackers(name, [film(SEEDS[0], **options)])


def expense(function, *arguments):
    start = time.process_time()
    function(*arguments)
    seconds = time.process_time() - start
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:6.2f} s {peak / 1e6:6.0f} MB"


def repeated(seg, times, axis):
    """A film or a field several times over along an axis, each time with new numbers."""
    labels = [np.where(seg.labels > 0, seg.labels + copy * seg.labels.max(), 0) for copy in range(times)]
    pixels = np.concatenate([seg.picture.pixels] * times, axis)
    picture = cecseg.Picture(pixels, np.ones(pixels.shape, bool), seg.picture.axes)
    return cecseg.from_labels(picture, np.concatenate(labels, axis))


def scaling():
    print("processor time and peak memory")
    stain, nuclei, _ = field(**FIELDS["nearly confluent"])
    cells = repeated(repeated(cecseg.from_labels(stain, nuclei), 2, 0), 2, 1)
    for name, seg in (("usual", cells), ("10 x pixels", repeated(cells, 10, 0))):
        grown = seg.grow(channels=0)
        grown.table()
        print(f"{name:14} grow", expense(lambda seg: seg.grow(channels=0), seg), end="")
        print(
            "  table", expense(lambda seg, grown: seg.table(cells=grown, spots=seg), seg, grown), flush=True
        )
    crowd = {"shape": (200, 200), "count": 150, "radius": 4, "frames": 10}
    usual = film(**crowd)[0]
    larger = {"10 x frames": film(**crowd | {"frames": 100})[0], "10 x objects": repeated(usual, 10, 1)}
    by_laptrack(film()[0], 8, 3, True)
    for name, seg in {"usual": usual, **larger}.items():
        print(f"{name:14} track", expense(cecseg.Segmentation.track, seg), end="", flush=True)
        print("  laptrack", expense(by_laptrack, seg, 8, 3, True), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (grow, track, scaling):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
