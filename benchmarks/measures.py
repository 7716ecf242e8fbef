"""The time of a table with all measures, against `regionprops_table`: ``python -m benchmarks.measures``."""

import time

import numpy as np
from scipy import ndimage
from skimage.measure import regionprops_table

from cecseg.image.memory import MemorySource
from cecseg.image.picture import as_picture
from cecseg.modes.solution import as_frames
from cecseg.tables.columns import table
from cecseg.tables.names import MEASURES

PROPERTIES = (
    *("area", "centroid", "bbox", "feret_diameter_max", "axis_major_length", "axis_minor_length", "solidity"),
    *("intensity_min", "intensity_mean", "intensity_max", "intensity_std"),
)
FLAT_PROPERTIES = ("perimeter_crofton", "orientation")


def particles(shape):
    """Blobs of uneven shape, none of them flat, and a 16-bit picture."""
    rng = np.random.default_rng(0)
    field = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), 2)
    labels = ndimage.label(ndimage.binary_dilation(field > 0.9 * len(shape) * field.std()))[0]
    return rng.integers(0, 4096, shape, np.uint16), labels


def ours(pixels, labels):
    source = MemorySource(as_picture(pixels, channel_axis=None))
    table(source, as_frames(labels, source), MEASURES)


def theirs(pixels, labels):
    regionprops_table(labels, pixels, PROPERTIES + (FLAT_PROPERTIES if labels.ndim == 2 else ()))


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def main():
    print("| Shape | Objects | cecseg (s) | regionprops (s) | Ratio |\n|---|---|---|---|---|")
    for shape in ((1000, 1000), (100, 160, 160)):
        pixels, labels = particles(shape)
        ours(pixels[:30], labels[:30])  # This compiles or loads the kernels.
        own, peer = seconds(ours, pixels, labels), seconds(theirs, pixels, labels)
        print(f"| {shape} | {labels.max()} | {own:.2f} | {peer:.2f} | {own / peer:.2f} |")


if __name__ == "__main__":
    main()
