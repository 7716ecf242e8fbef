"""A legend of classes under a picture."""

import math
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

# Pillow's own font lacks Greek letters, which name many phases.
_FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
_SMALLEST_TEXT = 12  # pixels
_WIDTH_PER_TEXT_PIXEL = 50  # The text grows with the picture, so that it can be read when all is in view.
_LONGEST_NAME = 40  # characters


def with_legend(image: np.ndarray, entries: Sequence[tuple[str, tuple[int, int, int]]]) -> np.ndarray:
    """The RGB `image` in the top left corner, and below it a swatch and a name for each entry."""
    height, width = image.shape[:2]
    size = max(_SMALLEST_TEXT, width // _WIDTH_PER_TEXT_PIXEL)
    font, gap = ImageFont.truetype(_FONT, size), size // 2
    names = [_one_short_line(name) for name, _ in entries]
    entry_width = math.ceil(max(map(font.getlength, names))) + size + 3 * gap
    columns = max(1, width // entry_width)
    rows = math.ceil(len(entries) / columns)
    page = Image.new("RGB", (max(width, entry_width), height + rows * (size + gap) + gap), "white")
    page.paste(Image.fromarray(image))
    draw = ImageDraw.Draw(page)
    for index, (name, (_, rgb)) in enumerate(zip(names, entries, strict=True)):
        row, column = divmod(index, columns)
        left, top = gap + column * entry_width, height + gap + row * (size + gap)
        draw.rectangle([left, top, left + size, top + size], rgb)
        draw.text((left + size + gap, top + size / 2), name, "black", font, anchor="lm")
    return np.array(page)


def _one_short_line(name: str) -> str:
    line = " ".join(name.split())
    return line if len(line) <= _LONGEST_NAME else line[: _LONGEST_NAME - 1] + "…"
