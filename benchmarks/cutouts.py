"""Cut objects out of the photos in ``../shared/cutouts/strokes``, beside OpenCV's GrabCut.

    python -m benchmarks.cutouts [scores] [clicks] [grabcut] [speed] [--features deep]

A box is the truth's, widened by 10 pixels. Each click lands deepest inside what is still wrong.
"""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

import cecseg

SHARED = Path(__file__).resolve().parents[2] / "shared"
ITERATIONS = 5
GOAL = 0.9  # IoU
MOST_CLICKS = 20
SCORED_CLICKS = 10
DROP = 0.05  # IoU that a right click should never cost


class Photo:
    def __init__(self, path):
        self.image = np.array(Image.open(path))
        truth = np.array(Image.open(path.with_suffix(".truth.png")).convert("L"))
        self.truth, self.scored = truth == 255, truth != 128
        self.strokes = [
            np.array(Image.open(path.with_suffix(f".{kind}.png"))) for kind in ("sparse", "dense")
        ]
        places = np.argwhere(self.truth)
        self.box = (*(places.min(axis=0) - 10).clip(0), *np.minimum(places.max(axis=0) + 11, truth.shape))

    def iou(self, found):
        return (found & self.truth).sum() / ((found | self.truth) & self.scored).sum()

    def next_click(self, found):
        """The place, and whether it is inside the object."""
        wrong = self.truth & ~found, found & ~self.truth & self.scored
        depths = [cv2.distanceTransform(np.pad(one, 1).view(np.uint8), cv2.DIST_L2, 0) for one in wrong]
        kind, y, x = np.unravel_index(np.argmax(depths), np.shape(depths))
        return (y - 1, x - 1), kind == 0

    def clicked(self, segmentation):
        """The IoU after each click, until there have been `SCORED_CLICKS` and the goal has been reached."""
        found, clicks, ious = np.zeros_like(self.truth), {True: [], False: []}, []
        while len(ious) < MOST_CLICKS and (len(ious) < SCORED_CLICKS or max(ious) < GOAL):
            place, inside = self.next_click(found)
            clicks[inside].append(place)
            found = segmentation.select(inside=clicks[True], outside=clicks[False]).labels == 1
            ious.append(self.iou(found))
        return np.array(ious)


def photos():
    paths = sorted((SHARED / "cutouts/strokes").glob("*.jpg"))
    if not paths:
        raise SystemExit(f"no pictures in {SHARED / 'cutouts/strokes'}")
    return [Photo(path) for path in paths]


def grab(photo, strokes=None):
    """GrabCut's object, from strokes or else from the box."""
    cv2.setRNGSeed(0)
    if strokes is None:
        mask = np.full(photo.truth.shape, cv2.GC_BGD, np.uint8)
        mask[photo.box[0] : photo.box[2], photo.box[1] : photo.box[3]] = cv2.GC_PR_FGD
    else:
        mask = np.array([cv2.GC_PR_BGD, cv2.GC_FGD, cv2.GC_BGD], np.uint8)[strokes]
    cv2.grabCut(photo.image, mask, None, None, None, ITERATIONS, cv2.GC_INIT_WITH_MASK)
    return (mask == cv2.GC_FGD) | (mask == cv2.GC_PR_FGD)


def scores(features):
    rows = []
    for photo in photos():
        regions = cecseg.segment(photo.image, features=features)
        results = [*map(regions.guide, photo.strokes), regions.select(box=photo.box)]
        rows.append([photo.iou(result.labels == 1) for result in results])
    print("IoU from sparse {:.3f}, dense {:.3f}, box {:.3f}".format(*np.mean(rows, axis=0)))


def clicks(features):
    runs = [photo.clicked(cecseg.segment(photo.image, features=features)) for photo in photos()]
    needed = [np.argmax(ious >= GOAL) + 1 if ious.max() >= GOAL else MOST_CLICKS for ious in runs]
    ious = np.array([one[:SCORED_CLICKS] for one in runs])
    drops = -np.diff(ious).min(axis=1)
    print(f"Clicks to an IoU of {GOAL}: {np.mean(needed):.2f}; IoU after each:", ious.mean(axis=0).round(3))
    print(f"A drop over {DROP} in {np.sum(drops > DROP)} of {len(runs)} photos, at most {drops.max():.3f}")


def grabcut(_):
    rows = [[photo.iou(grab(photo, strokes)) for strokes in (*photo.strokes, None)] for photo in photos()]
    print("GrabCut: IoU from sparse {:.3f}, dense {:.3f}, box {:.3f}".format(*np.mean(rows, axis=0)))


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def click(regions, place):
    return regions.select(inside=[place]).labels


def speed(features):
    """Warm, on one thread, up to the finished labels. The first click on a picture builds its graph."""
    rows = []
    for photo in photos():
        regions, place = (
            cecseg.segment(photo.image, features=features),
            photo.next_click(photo.truth & False)[0],
        )
        rows.append([seconds(click, regions, place), seconds(click, regions, place), seconds(grab, photo)])
    first, later, peer = np.mean(rows[1:], axis=0)
    print(
        f"GrabCut from a box {1e3 * peer:.0f} ms; a click {1e3 * later:.1f} ms ({later / peer:.3f} of that)"
    )
    print(f"The first click {1e3 * first:.1f} ms ({first / peer:.3f})")
    large = cecseg.segment(next(SHARED.glob("real/**/phone_harbour_9mp.jpg")), features=features)
    times = [seconds(click, large, (1500, x)) for x in range(500, 3000, 500)]
    print(f"On 9 megapixels: {1e3 * times[0]:.0f} ms, then {1e3 * np.median(times[1:]):.0f} ms")


def main():
    parts = {part.__name__: part for part in (scores, clicks, grabcut, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--features", default="auto")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    for name in arguments.parts or parts:
        parts[name](arguments.features)


if __name__ == "__main__":
    main()
