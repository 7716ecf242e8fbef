"""The time from a click or a stroke to the redrawn result, against the solve within it.

    xvfb-run -a -s '-screen 0 1400x1000x24' python -m benchmarks.viewer [notebook] [napari]

It needs what .ci/viewers installs. Each figure is a median of the marks after the first, which prepares.
"""

import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

import cecseg
from cecseg.ui import objects

IMAGES = Path(__file__).resolve().parents[1] / "images"
JOBS = {"regions": "astronaut.png", "classes": "ihc.png", "objects": "coins.png"}
SIDES = (500, 1000, 3000)
# As shares of the picture's sides. Strokes take turns with two brushes.
PLACES = [(0.65, 0.35), (0.15, 0.7), (0.25, 0.45), (0.4, 0.12), (0.85, 0.25), (0.42, 0.88)]
SOLVES = []

# From the release of the pointer until the canvas holds the new pixels.
_STOPWATCH = """() => {
  const root = document.querySelector(".cecseg"), canvas = root.querySelector("canvas");
  window.taken = new Promise((resolve) => {
    root.addEventListener("pointerup", ({ timeStamp }) => new MutationObserver((_, observer) => {
      if (root.ariaBusy === "true") return;
      observer.disconnect();
      canvas.getContext("2d").getImageData(0, 0, 1, 1);
      resolve((performance.now() - timeStamp) / 1000);
    }).observe(root, { attributes: true }), { once: true, capture: true });
  });
}"""


def segmented(mode, side):
    """A photo is enlarged, and a micrograph repeated, so that each keeps its kind of content."""
    pixels = cecseg.read(IMAGES / JOBS[mode]).pixels
    if mode == "regions":
        return cecseg.segment(cv2.resize(pixels, (side, side), interpolation=cv2.INTER_CUBIC))
    padding = [(0, side - length) for length in pixels.shape[:2]] + [(0, 0)] * (pixels.ndim - 2)
    return cecseg.segment(np.pad(pixels, padding, "symmetric"), mode=mode)


def time_solves():
    """Have `SOLVES` collect the seconds of each `guide`, `select` and edit of objects, with their labels."""

    def timed(method):
        def call(*arguments, **options):
            start = time.perf_counter()
            result = method(*arguments, **options)
            _ = result.labels
            SOLVES.append(time.perf_counter() - start)
            return result

        return call

    for name in ("guide", "select"):
        setattr(cecseg.Segmentation, name, timed(getattr(cecseg.Segmentation, name)))
    objects.edited = timed(objects.edited)


def marks(found):
    """The kind, the brush (None for a click) and the path of each mark."""
    side = len(found.labels)
    places = np.multiply(PLACES, side).astype(int).tolist()
    if found.mode == "regions":
        return [("cut out", None, [place]) for place in places]
    if found.mode == "classes":
        paths = [[(y, x), (y + side // 20, x)] for y, x in places]
        return [("stroke", 1 + index % 2, path) for index, path in enumerate(paths)]
    table = found.table(measures=())
    centres = np.column_stack([table["centroid_y"], table["centroid_x"]]).astype(int)
    chosen = centres[np.linspace(0, len(centres), 6, endpoint=False, dtype=int)[1:]].tolist()
    return [(kind, None, [place]) for place in chosen for kind in ("drop an object", "add an object")]


def notebook():
    from tests.ui.lab import open_lab

    with tempfile.TemporaryDirectory() as folder, open_lab(Path(folder)) as lab:
        lab.value("0", "from benchmarks import viewer; viewer.time_solves()")
        for mode in JOBS:
            for side in SIDES:
                lab.explore(f"viewer.segmented({mode!r}, {side})")
                lab.value("viewer.SOLVES.clear()")
                totals = []
                for kind, brush, path in lab.value("viewer.marks(seg)"):
                    if brush:
                        lab.press(str(brush))
                    lab.page.mouse.move(*lab.point(*path[0]))
                    lab.page.mouse.down()
                    lab.page.mouse.move(*lab.point(*path[-1]))
                    lab.page.evaluate(_STOPWATCH)
                    time.sleep(0.05)
                    lab.page.mouse.up()
                    totals.append((kind, lab.page.evaluate("taken")))
                    lab.page.mouse.move(0, 0)
                yield side, lab.value("viewer.SOLVES"), totals


def napari():
    from cecseg.ui.napari import open_viewer
    from tests.ui.window import Window

    time_solves()
    for mode in JOBS:
        for side in SIDES:
            panel = open_viewer(segmented(mode, side))
            window, totals = Window(panel.viewer, panel), []
            window.viewer.window.resize(1280, 860)
            window.press("paint" if mode == "classes" else "click")
            window.viewer.reset_view()
            SOLVES.clear()
            for kind, brush, path in marks(panel.editor.start):
                if brush:
                    panel.layers["strokes"].selected_label = brush
                window.hold(*path)
                window.settle()
                start = time.perf_counter()
                window.release(path[-1])
                window.settle() if panel.editor.advice else window.redrawn()
                totals.append((kind, time.perf_counter() - start))
                window.idle(0.25)
            yield side, list(SOLVES), totals
            window.viewer.close()


def main(names):
    print("| Viewer | Mark | Megapixels | Solve (ms) | Redrawn (ms) | Ratio |\n|---|---|---|---|---|---|")
    for viewer in (notebook, napari):
        for side, solves, timed in viewer() if not names or viewer.__name__ in names else ():
            timed = timed[-len(solves) :]  # The first stroke alone solves nothing.
            for kind in dict(timed):
                pairs = [
                    (solve, total) for solve, (own, total) in zip(solves, timed, strict=True) if own == kind
                ]
                solve, total = 1000 * np.array(pairs[1:]).T
                figures = f"{np.median(solve):.0f} | {np.median(total):.0f} | {np.median(total / solve):.2f}"
                print(f"| {viewer.__name__} | {kind} | {side**2 / 1e6:g} | {figures} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
