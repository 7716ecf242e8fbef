"""Detect a data bar: text on a uniform background, under a straight edge, at the foot of a grey scan.

Row profiles give the edge, and connected components the letters. Losing pixels of a picture that has no bar
is worse than missing a bar, so every sign has to be there.
"""

from collections.abc import Callable

import numpy as np

from ..core.caching import cached_property
from ..image.picture import Picture

_MIN_ROWS = 8  # of a bar, which has to hold a line of text
_MIN_SIDE = 64  # pixels; smaller pictures are thumbnails
_MAX_SHARE = 0.3  # of the picture's rows that a bar may take
_COLUMNS = 512  # rows are compared on about this many, for speed
_JPEG_BLOCK = 8  # rows over which JPEG's ringing spreads from an edge
_DRAWN = 0.8  # share of equal neighbours above which rows come from a program, not from a detector
_MIN_LETTERS = 3  # in one row, for it to be text
# How far a background pixel may be from its level, as a share of the contrast. JPEG needs the wide ones.
_TOLERANCES = (0, 0.02, 0.05, 0.1)


def bar_top(read: Callable[[slice], Picture], height: int, width: int) -> int | None:
    """The first row of the bar, if there is one. `read` gives some whole rows of the plane."""
    if min(height, width) < _MIN_SIDE:
        return None
    start, step = int(height * (1 - 1.5 * _MAX_SHARE)), max(width // _COLUMNS, 1)
    # Most pictures are turned away on these few rows.
    scan = read(slice(start, start + 1))
    if not scan.valid.all() or _is_coloured(scan):
        return None
    last = read(slice(height - max(height // 25, _MIN_ROWS), height))
    if not last.valid.all():
        return None
    values = _grey(last, step)
    background = float(np.median(values))
    if _flatness(values).mean() < 0.2:
        return None

    foot = read(slice(start, height))
    if not foot.valid.all():
        return None
    top = _LowerPart(foot, step, background, height).top()
    return None if top is None else start + top


class _LowerPart:
    """The lower part of a picture, in which rows are counted from its own first."""

    def __init__(self, picture: Picture, step: int, background: float, height: int) -> None:
        self.picture = picture
        self.values = _grey(picture, step)
        self.levels = np.median(self.values, axis=1, keepdims=True)
        self.from_background = np.abs(self.values - background)
        self.from_level = np.abs(self.values - self.levels)
        self.contrast = float(self.from_background.max())
        self.flatness = _flatness(self.values)
        self.highest = len(self.values) - int(_MAX_SHARE * height)
        self.thickest_line = max(height // 150, 4)

    def top(self) -> int | None:
        """The edge that the strictest test shows, or a higher one if more of the bar lies between them."""
        tests = [(self.from_background, tolerance) for tolerance in _TOLERANCES]
        tests += [(self.from_level, tolerance) for tolerance in _TOLERANCES[:2]]  # for a shaded background
        best = None
        for distance, tolerance in tests:
            top = self._top_of(distance <= tolerance * self.contrast)
            if top is not None and (best is None or (top < best and self._continues(slice(top, best)))):
                best = top
        return best

    def _continues(self, rows: slice) -> bool:
        """Whether these rows above a bar belong to it, and are not a plain layer of the specimen."""
        rippled = rows.stop - rows.start <= 2 * _JPEG_BLOCK
        return bool(
            rippled or self.flatness[rows].mean() > _DRAWN or self._letters[rows].max() >= _MIN_LETTERS
        )

    def _top_of(self, is_background: np.ndarray) -> int | None:
        shares = is_background.mean(axis=1)
        rows = np.arange(self.highest, len(shares) - _MIN_ROWS + 1)
        # At a straight edge the background's share rises within two rows; at a specimen's, slowly.
        before = np.minimum(shares[rows - 1], shares[rows - 2])
        rise, earlier_rise = shares[rows] - before, before - shares[rows - _JPEG_BLOCK]
        sudden = (rise >= 0.12 + 1 - shares[rows]) & (rise > 2 * earlier_rise)
        for edge in rows[(shares[rows] >= 0.85) & sudden].tolist():
            if shares[edge:].mean() < 0.55 or self.flatness[edge:].mean() < 0.25:
                continue
            top = self._above_frame(edge)
            if self._is_scan(top, edge, shares) and self._has_text_only_below(top):
                return top
        return None

    def _above_frame(self, edge: int) -> int:
        """The first row of any lines that are drawn along the edge."""
        top = edge
        for row in range(edge - 1, max(edge - self.thickest_line - 2, 2), -1):
            line, above, further = self.values[row], self.values[row - 1], self.values[row - 2]
            step = np.median(np.abs(line - above))
            if self._is_line(row) and step > 2 * np.median(np.abs(above - further)) + 0.05 * self.contrast:
                top = row
        return top

    def _is_line(self, row: int) -> bool:
        return bool(np.mean(self.from_level[row] <= 0.12 * self.contrast) >= 0.93)

    def _is_scan(self, top: int, edge: int, shares: np.ndarray) -> bool:
        """Whether what lies above `top` is a micrograph, and not a figure on paper or more of a screen."""
        end, margin = len(shares), max(self.values.shape[1] // 100, 1)
        margins = self.from_background[:top, :margin], self.from_background[:top, -margin:]
        on_paper = all(np.mean(side <= 0.01 * self.contrast) > 0.9 for side in margins)
        like_background = np.mean(shares[max(top - max(end - top, 3 * _JPEG_BLOCK), 0) : top] >= 0.9) > 0.3
        drawn = self.flatness[:top].mean() > _DRAWN
        if not (on_paper or like_background or drawn):
            return True
        # A blank or clipped scan is told from its bar only by the bar's frame.
        closed = self._has_rule(range(end - self.thickest_line, end))
        return self._has_rule(range(top, edge)) and (closed or not drawn)

    def _has_rule(self, rows: range) -> bool:
        return any(
            self._is_line(r) and np.median(self.from_background[r]) > 0.2 * self.contrast for r in rows
        )

    def _has_text_only_below(self, top: int) -> bool:
        """A scan has marks that pass for letters too, but they do not end together on baselines."""
        above, below = self._letters[:top], self._letters[top:]
        ended = above[:-2] - above[2:]
        in_lines = ended.max() >= max(10, above.max() / 2) and np.mean(above <= above.max() / 8) > 0.15
        return bool(below.max() >= _MIN_LETTERS and not in_lines)

    @cached_property
    def _letters(self) -> np.ndarray:
        """How many marks cross each row that are shaped like letters: narrow, and made of thin strokes."""
        import cv2

        marks = (np.abs(_grey(self.picture, 1) - self.levels) > 0.3 * self.contrast).astype(np.uint8)
        count, labels, stats, _ = cv2.connectedComponentsWithStats(marks)
        _, tops, widths, heights, areas = stats[1:].T
        inside = cv2.erode(marks, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)), borderValue=0)
        outlines = np.bincount(labels[marks > inside], minlength=count)[1:]
        letters = (heights >= 5) & (widths <= 8 * heights) & (areas <= outlines * (1 + heights / 10))
        starts = np.bincount(tops[letters], minlength=len(marks) + 1)
        ends = np.bincount((tops + heights)[letters], minlength=len(marks) + 1)
        return np.cumsum(starts - ends)[:-1]


def _planar(picture: Picture) -> np.ndarray:
    """Rows, columns and channels, without the axes of length one that come before them."""
    return picture.pixels.reshape(*picture.valid.shape[-2:], -1)


def _grey(picture: Picture, step: int) -> np.ndarray:
    channels = np.moveaxis(_planar(picture)[:, ::step], -1, 0)
    largest = np.finfo(np.float32).max / 16
    with np.errstate(over="ignore"):
        return np.mean([channel.astype(np.float32).clip(-largest, largest) for channel in channels], axis=0)


def _is_coloured(picture: Picture) -> bool:
    if not picture.rgb:
        return False
    colours = _planar(picture).astype(float)
    return bool(np.mean(np.ptp(colours, axis=-1) > 0.02 * np.abs(colours).max()) > 0.25)


def _flatness(values: np.ndarray) -> np.ndarray:
    """The share of each row's pixels that equal their neighbour, as measured ones seldom do."""
    return np.mean(values[:, 1:] == values[:, :-1], axis=1)
