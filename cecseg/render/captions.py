"""Pictures of one size under captions, in a grid."""

import math

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .views import sheet

_SIDE = 481  # pixels: the longer side of a tile, as in BSDS500
_LEAST_WIDTH = 321  # pixels, so that a caption fits
_BAR = 24  # pixels: the caption's height


def captioned(image: np.ndarray, caption: str) -> np.ndarray:
    """An RGB picture brought to a size that suits a sheet, under one line of text."""
    zoom = _SIDE / max(image.shape[:2])
    height, width = (max(1, round(side * zoom)) for side in image.shape[:2])
    shown = cv2.resize(
        image, (width, height), interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_NEAREST
    )
    tile = Image.new("RGB", (max(width, _LEAST_WIDTH), _BAR + height), "white")
    tile.paste(Image.fromarray(shown), (0, _BAR))
    ImageDraw.Draw(tile).text((3, 3), caption, "black", ImageFont.load_default(14))
    return np.array(tile)


def grid(tiles: list[np.ndarray]) -> np.ndarray:
    """Tiles of one size in rows of up to four."""
    columns = math.ceil(len(tiles) / math.ceil(len(tiles) / 4))
    tiles = tiles + [np.full_like(tiles[0], 255)] * (-len(tiles) % columns)
    return sheet([tiles[start : start + columns] for start in range(0, len(tiles), columns)])
