"""Draw the README's pictures from the samples: `python docs/pictures.py`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import cecseg
from cecseg.render.cutout import cutout

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS.parent / "images"
INSIDE, OUTSIDE = [(260, 110), (90, 170), (270, 235), (290, 180)], [(130, 45)]


def cut_out(regions):
    """The object on a chequerboard, with the clicks that chose it."""
    chosen = regions.select(inside=INSIDE, outside=OUTSIDE)
    squares = (np.indices(chosen.labels.shape) // 12).sum(axis=0) % 2
    picture = Image.fromarray((215 + 40 * squares).astype(np.uint8)).convert("RGBA")
    picture.alpha_composite(Image.fromarray(cutout(chosen.picture, chosen.labels)))
    for y, x in INSIDE + OUTSIDE:
        ImageDraw.Draw(picture).circle((x, y), 7, "lime" if (y, x) in INSIDE else "red", "black", 2)
    return np.asarray(picture.convert("RGB"))


if __name__ == "__main__":
    regions = cecseg.segment(IMAGES / "astronaut.png")
    pictures = {
        "regions": regions.overlay(),
        "cutout": cut_out(regions),
        "classes": cecseg.segment(IMAGES / "ihc.png", mode="classes").overlay(),
        "objects": cecseg.segment(IMAGES / "coins.png", mode="objects").overlay(),
    }
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(DOCS / f"{name}.jpg", quality=88, subsampling=0)
