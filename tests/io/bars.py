"""Micrographs with data bars in the manner of several makers, and pictures that only resemble them."""

import io

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

WORDS = "HV 15.00 kV    WD 9.8 mm    Mag = 5.00 K X    det BSE"
# Ground, ink, frame, share of the rows, lines of text, and whether the scan shows around the bar.
STYLES = {
    "black": (0, 255, None, 0.07, 1, False),
    "tall": (0, 255, None, 0.2, 2, False),
    "thin": (0, 255, None, 0.035, 1, False),
    "framed": (0, 255, "box", 0.07, 2, False),
    "ruled": (0, 255, "line", 0.09, 2, False),
    "white": (255, 0, None, 0.1, 2, False),
    "inset": (255, 0, "box", 0.09, 2, True),
    "grey": (128, 255, None, 0.08, 1, False),
    "charcoal": (40, 220, "box", 0.11, 3, False),
    "silver": (200, 0, "line", 0.08, 2, False),
    "scale only": (0, 255, None, 0.08, 0, False),
}


def micrograph(height=442, width=512, levels=(30, 120, 160), noise=8.0, seed=0):
    rng = np.random.default_rng(seed)
    field = cv2.resize(rng.normal(size=(16, 18)), (width, height), interpolation=cv2.INTER_CUBIC)
    phases = np.digitize(field, np.quantile(field[::4, ::4], [0.25, 0.7]))
    return (np.array(levels)[phases] + rng.normal(0, noise, field.shape)).clip(0, 255).astype(np.uint8)


def with_bar(scan, style):
    """The scan with a bar drawn over its last rows, and the first of those."""
    ground, ink, frame, share, lines, inset = STYLES[style]
    height, width = scan.shape
    rows, gap = max(round(share * height), 12 * lines + 4, 16), inset * max(width // 200, 1)
    top, pen_width = height - rows - gap, max(width // 700, 1)
    image = Image.fromarray(scan)
    pen = ImageDraw.Draw(image)
    box = (gap, top, width - 1 - gap, top + rows - 1)
    pen.rectangle(box, fill=ground, outline=ink if frame == "box" else None, width=pen_width)
    if frame == "line":
        pen.rectangle((0, top, width, top + pen_width), fill=ink)
    font = ImageFont.load_default(max(min(0.7 * rows / max(lines, 1), width / 42), 9))
    for line in range(lines):
        pen.text((width / 40, top + rows * (line + 0.5) / lines), WORDS, ink, font, "lm")
    pen.rectangle((0.72 * width, top + 0.45 * rows, 0.85 * width, top + 0.55 * rows), fill=ink)
    pen.text((0.87 * width, top + rows / 2), "50 um", ink, font, "lm")
    return np.array(image), top


def through_jpeg(pixels, quality):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file))


def _written(pixels, rows, ink, left=30):
    image = Image.fromarray(pixels)
    for row in rows:
        ImageDraw.Draw(image).text((left, row), WORDS, ink, ImageFont.load_default(13))
    return np.array(image)


def decoys(seed=0):
    """Pictures without a bar, by name."""
    rng = np.random.default_rng(seed)
    scan = micrograph(seed=seed)
    page = _written(np.full((600, 512), 255, np.uint8), range(20, 580, 18), 0)
    footer, table, figure, screen = page.copy(), page.copy(), page.copy(), page.copy()
    footer[556] = 0
    table[17::18] = table[-1] = 0
    figure[100:556, 30:482] = micrograph(456, 452)
    screen[:, :25], screen[570:] = 230, 60
    empty_screen = np.full((600, 512), 240, np.uint8)
    empty_screen[570:] = 60
    cells = np.zeros((442, 512), np.uint8)
    for x, y in rng.integers(0, 512, (150, 2)).tolist():
        cv2.circle(cells, (x, y), int(rng.integers(3, 9)), 200, -1)
    wave = 390 + 12 * np.sin(np.arange(512) / 40)
    section = np.where(np.arange(442)[:, None] < wave, scan, 0).astype(np.uint8)
    plot = np.pad(scan, ((20, 50), (50, 12)))
    return {
        "scan": scan,
        "dark plot": _written(plot, [480], 255),
        "letterbox": np.pad(scan, ((50, 50), (0, 0))),
        "black padding": np.pad(scan, ((0, 70), (0, 40))),
        "white border": np.pad(scan, 30, constant_values=255),
        "cells on black": cells,
        "cells under a layer": np.vstack([scan, cells[:70]]),
        "dark layer": np.vstack([scan, micrograph(60, levels=(12, 12, 12), noise=3)]),
        "section with a legend": _written(section, [415], 255),
        "text over the scan": _written(scan, [420], 255),
        "page": page,
        "dark page": 255 - page,
        "scanned page": (0.8 * footer + rng.normal(20, 3, page.shape)).astype(np.uint8),
        "page with a footer": footer,
        "table": table,
        "figure and caption": figure,
        "screenshot": _written(screen, [577], 255),
        "empty window": _written(empty_screen, [577], 255),
    }
