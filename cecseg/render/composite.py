"""The colour in which each band of a picture is shown."""

import re

import numpy as np

from ..image.picture import Picture

_RED = (1, 0, 0)
_GREEN = (0, 1, 0)
_BLUE = (0, 0.25, 1)  # Pure blue is too dark to see.
_MAGENTA = (1, 0, 1)
_CYAN = (0, 1, 1)
_YELLOW = (1, 1, 0)
_GREY = (0.5, 0.5, 0.5)
#: The conventional colours of dyes, filters and laser lines. The first match counts.
_DYES = (
    (r"far.?red|cy5|draq|(?<!\d)(633|640|647)(?!\d)", _MAGENTA),
    (r"dapi|hoechst|\bblue\b|(?<!\d)405(?!\d)", _BLUE),
    (r"gfp|fitc|\bgreen\b|(?<!\d)488(?!\d)", _GREEN),
    (r"rfp|cherry|tomato|tritc|cy3|(\b|ds|tx|texas)red\b|(?<!\d)(546|555|561|568|594)(?!\d)", _RED),
    (r"cfp", _CYAN),
    (r"yfp", _YELLOW),
    (r"bright|phase|\b(bf|dic|trans\w*)\b", _GREY),
)
_SPARE = (_GREEN, _RED, _BLUE, _MAGENTA, _CYAN, _YELLOW)
_MOST_BANDS = 12  # of a hyperspectral picture: more would only slow the drawing


def composite(picture: Picture) -> tuple[list[int], np.ndarray]:
    """The bands to show, and a row for each with what it adds to red, green and blue."""
    count = picture.pixels.shape[-1]
    names = [name.casefold().replace("_", " ") for name in picture.channel_names or ()]
    dyes = [next((shade for pattern, shade in _DYES if re.search(pattern, name)), None) for name in names]
    if {"red", "green", "blue"} <= set(names):
        bands, mix = [names.index(name) for name in ("red", "green", "blue")], np.eye(3)
    elif any(dyes) and count <= len(_SPARE):
        spare = (shade for shade in _SPARE if shade not in dyes)
        shades = [dye if dye and dye not in dyes[:band] else next(spare) for band, dye in enumerate(dyes)]
        bands, mix = list(range(count)), np.array(shades)
    elif count <= 3:
        bands, mix = list(range(count)), np.eye(3) if count == 3 else np.array([_MAGENTA, _GREEN])
    else:
        # Bands usually rise in wavelength, so their thirds are averaged into blue, green and red.
        shown = min(count, _MOST_BANDS)
        bands = [(2 * band + 1) * count // (2 * shown) for band in range(shown)]
        mix = np.eye(3)[2 - (2 * np.arange(shown) + 1) * 3 // (2 * shown)]
        mix /= mix.sum(axis=0)
    return bands, mix.astype(np.float32)
