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
    """Have `SOLVES` collect the seconds of each `guide` and `select`, with their labels."""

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


def marks(mode, side):
    """The brush, or None for a click, and the path of each mark."""
    for index, (y, x) in enumerate(np.multiply(PLACES, side).astype(int).tolist()):
        yield (1 + index % 2, [(y, x), (y + side // 20, x)]) if mode == "classes" else (None, [(y, x)])


def notebook():
    from tests.ui.lab import open_lab

    with tempfile.TemporaryDirectory() as folder, open_lab(Path(folder)) as lab:
        lab.value("0", "from benchmarks import viewer; viewer.time_solves()")
        for mode in JOBS:
            for side in SIDES:
                lab.explore(f"viewer.segmented({mode!r}, {side})")
                lab.value("viewer.SOLVES.clear()")
                totals = []
                for brush, path in marks(mode, side):
                    if brush:
                        lab.press(str(brush))
                    lab.page.mouse.move(*lab.point(*path[0]))
                    lab.page.mouse.down()
                    lab.page.mouse.move(*lab.point(*path[-1]))
                    lab.page.evaluate(_STOPWATCH)
                    time.sleep(0.05)
                    lab.page.mouse.up()
                    totals.append(lab.page.evaluate("taken"))
                    lab.page.mouse.move(0, 0)
                yield mode, side, lab.value("viewer.SOLVES"), totals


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
            for brush, path in marks(mode, side):
                if brush:
                    panel.layers["strokes"].selected_label = brush
                window.hold(*path)
                window.settle()
                start = time.perf_counter()
                window.release(path[-1])
                window.redrawn()
                totals.append(time.perf_counter() - start)
            yield mode, side, list(SOLVES), totals
            window.viewer.close()


def main(names):
    print("| Viewer | Mode | Megapixels | Solve (ms) | Redrawn (ms) | Ratio |\n|---|---|---|---|---|---|")
    for viewer in (notebook, napari):
        for mode, side, solves, totals in viewer() if not names or viewer.__name__ in names else ():
            solves = np.array(solves[1:])
            totals = np.array(totals[-len(solves) :])
            figures = f"{1000 * np.median(solves):.0f} | {1000 * np.median(totals):.0f}"
            ratio = np.median(totals / solves)
            print(f"| {viewer.__name__} | {mode} | {side**2 / 1e6:g} | {figures} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
