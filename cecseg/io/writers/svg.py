"""Write labels as an SVG drawing: one path for each, in its mean colour."""

from pathlib import Path

import numpy as np

from ...image.picture import Picture
from ...render.cutout import require_flat
from ...render.overlay import mean_colours
from ..atomic import atomic_path
from ..seal import BLANK, seal_file
from .tracing import trace

# Pixels by which an outline may move by default: a pixel's diagonal, which straightens any slope's steps.
_LEAST_TOLERANCE = 1.42
# In a large picture it is this share of the side, which is about a pixel on a screen.
_TOLERANCE_SHARE = 1 / 1200


def write_svg(path: Path, picture: Picture, labels: np.ndarray, tolerance: float | None = None) -> None:
    """Write a drawing whose unit is the pixel. Label 0 is left empty."""
    require_flat(picture, "an SVG")
    height, width = labels.shape
    if tolerance is None:
        tolerance = max(_LEAST_TOLERANCE, _TOLERANCE_SHARE * labels.size**0.5)
    fills, paths = _fills(picture, labels), []
    for outline in trace(labels, tolerance):
        rings = (" ".join(f"{x},{y}" for x, y in ring.corners.tolist()) for ring in outline.rings)
        steps = "".join(f"M{ring}Z" for ring in rings)
        paths.append(f'<path id="label-{outline.label}" fill="#{fills[outline.label]}" d="{steps}"/>\n')
    # Smoothed edges would let the page shine through between neighbours, as hairlines.
    head = (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- cecseg -->\n<!-- {BLANK} -->\n'
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" shape-rendering="crispEdges">\n'
    )
    with atomic_path(path) as temporary:
        temporary.write_text("".join([head, *paths, "</svg>\n"]), encoding="utf-8")
        seal_file(temporary)


def _fills(picture: Picture, labels: np.ndarray) -> dict[int, str]:
    """The mean colour of each label, in hexadecimal."""
    flat, colours = labels.ravel(), mean_colours(picture, labels).reshape(-1, 3)
    starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    numbers, firsts = np.unique(flat[starts], return_index=True)
    return {
        int(label): colours[at].tobytes().hex() for label, at in zip(numbers, starts[firsts], strict=True)
    }
