"""Write labels as an SVG drawing: one path for each, in its mean colour."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ...image.picture import Picture
from ...render.cutout import require_flat
from ...render.overlay import mean_colours
from ..atomic import atomic_path
from ..seal import BLANK, seal_file
from .outlines import simple_outlines

# An outline may move by a pixel's diagonal, which straightens the steps of any slope, or by this share of
# a large picture's side.
_DIAGONAL, _SHARE = 1.42, 1 / 1200


def write_svg(path: Path, picture: Picture, labels: np.ndarray) -> None:
    """Write a drawing whose unit is the pixel. Label 0 is left empty."""
    require_flat(picture, "an SVG")
    height, width = labels.shape
    colours = mean_colours(picture, labels)
    rings, fills = defaultdict(list), {}
    for label, corners in simple_outlines(labels, max(_DIAGONAL, _SHARE * labels.size**0.5)):
        rings[label].append("M" + " ".join(f"{x},{y}" for y, x in corners.tolist()) + "Z")
        if label not in fills:  # Its first ring starts at the top left corner of its first pixel.
            fills[label] = colours[tuple(corners[0])]
    paths = [
        f'<path id="label-{label}" fill="#{fills[label].tobytes().hex()}" d="{"".join(rings[label])}"/>\n'
        for label in sorted(rings)
    ]
    # Smoothed edges would let the page shine through between neighbours, as hairlines.
    head = (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- cecseg -->\n<!-- {BLANK} -->\n'
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" shape-rendering="crispEdges">\n'
    )
    with atomic_path(path) as temporary:
        temporary.write_text("".join([head, *paths, "</svg>\n"]), encoding="utf-8")
        seal_file(temporary)
