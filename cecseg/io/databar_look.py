"""Know a data bar by its look: text on an even ground, under a straight edge, at the foot of a grey scan.

Losing pixels of a picture that has no bar is worse than missing a bar, so every sign has to be there.
"""

from collections.abc import Callable

import numpy as np

from ..image.picture import Picture

_LEAST_ROWS = 8
_LEAST_SIDE = 64
_MOST_SHARE = 0.3  # of the picture's rows
_COLUMNS = 512  # rows are compared on about this many
_JPEG_BLOCK = 8
# How far a pixel of the ground may be from its level, as a share of the contrast. JPEG needs the wide ones.
_TOLERANCES = (0, 0.02, 0.05, 0.1)


def bar_top(read: Callable[[slice], Picture], height: int, width: int) -> int | None:
    """The first row of the bar, if there is one. `read` gives some whole rows of the plane."""
    if min(height, width) < _LEAST_SIDE:
        return None
    start, step = int(height * (1 - 1.5 * _MOST_SHARE)), max(width // _COLUMNS, 1)
    # Most pictures are turned away on these few rows.
    scan = read(slice(start, start + 1))
    if not scan.valid.all() or _is_coloured(scan):
        return None
    last = read(slice(height - max(height // 25, _LEAST_ROWS), height))
    if not last.valid.all():
        return None
    values = _grey(last, step)
    ground = float(np.median(values))
    if _evenness(values) < 0.2:
        return None

    foot = read(slice(start, height))
    if not foot.valid.all():
        return None
    top = _Foot(foot, step, ground, height).top()
    return None if top is None else start + top


class _Foot:
    """The lower part of a picture, in which rows are counted from its own first."""

    def __init__(self, picture: Picture, step: int, ground: float, height: int) -> None:
        self.picture, self.step, self.ground = picture, step, ground
        self.values = _grey(picture, step)
        self.away = np.abs(self.values - ground)
        self.contrast = float(self.away.max())
        self.highest = len(self.values) - int(_MOST_SHARE * height)
        self.thickest_line = max(height // 150, 4)

    def top(self) -> int | None:
        """The edge at the least tolerance that shows one, or a higher one that JPEG's ripples had hidden."""
        best = None
        for tolerance in _TOLERANCES:
            top = self._top_within(tolerance * self.contrast)
            if top is None or (best is not None and top >= best):
                continue
            if best is None or best - top <= 2 * _JPEG_BLOCK or self._has_text(slice(top, best)):
                best = top
        return best

    def _top_within(self, tolerance: float) -> int | None:
        is_ground = self.away <= tolerance
        shares = is_ground.mean(axis=1)
        rows = np.arange(self.highest, len(shares) - _LEAST_ROWS + 1)
        # A straight edge ends the scan within two rows. Along a specimen's own edge the ground gains slowly.
        before = np.minimum(shares[rows - 1], shares[rows - 2])
        rise, earlier_rise = shares[rows] - before, before - shares[rows - 8]
        sudden = (rise >= 0.12 + 1 - shares[rows]) & (rise > 2 * earlier_rise)
        for edge in rows[(shares[rows] >= 0.85) & sudden].tolist():
            if shares[edge:].mean() < 0.55 or _evenness(self.values[edge:]) < 0.25:
                continue
            top = self._above_frame(edge)
            if self._has_text(slice(edge, None)) and self._is_scan(top, edge, is_ground):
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
        values = self.values[row]
        return bool(np.mean(np.abs(values - np.median(values)) <= 0.12 * self.contrast) >= 0.93)

    def _is_scan(self, top: int, edge: int, is_ground: np.ndarray) -> bool:
        """Whether what lies above `top` is a micrograph, and not more of a page or a screen."""
        above = slice(max(top - max(len(is_ground) - top, 3 * _JPEG_BLOCK), 0), top)
        margin = max(is_ground.shape[1] // 50, 1)
        in_margins = is_ground[:top, :margin].mean() > 0.98 and is_ground[:top, -margin:].mean() > 0.98
        on_paper = in_margins and self.ground > self.values[edge:].mean()
        like_ground = np.mean(is_ground[above].mean(axis=1) >= 0.9) > 0.3
        drawn = _evenness(self.values[:top]) > 0.8
        if on_paper or like_ground or drawn:
            # A blank or clipped scan is told from its bar only by the bar's frame.
            last = range(len(is_ground) - self.thickest_line, len(is_ground))
            if not self._has_rule(range(top, edge)) or (drawn and not self._has_rule(last)):
                return False
        letters = self._letters(slice(0, top))
        in_lines = letters.max() >= 12 and np.mean(letters <= letters.max() / 8) > 0.15
        return not in_lines

    def _has_rule(self, rows: range) -> bool:
        return any(self._is_line(row) and np.median(self.away[row]) > 0.2 * self.contrast for row in rows)

    def _has_text(self, rows: slice) -> bool:
        return bool(self._letters(rows).max() >= 3)

    def _letters(self, rows: slice) -> np.ndarray:
        """How many marks cross each row that are shaped like letters: small, and made of thin strokes."""
        import cv2

        values = _grey(self.picture, 1, rows)
        away = np.abs(values - np.median(values[:, :: self.step]))
        marks = (away > max(0.4 * away.max(), 0.2 * self.contrast)).astype(np.uint8)
        count, labels, stats, _ = cv2.connectedComponentsWithStats(marks)
        _, tops, widths, heights, areas = stats[1:].T
        inside = cv2.erode(marks, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)), borderValue=0)
        outlines = np.bincount(labels[marks > inside], minlength=count)[1:]
        letters = (heights >= 5) & (widths <= 8 * heights) & (areas <= outlines * (1 + heights / 20))
        starts = np.bincount(tops[letters], minlength=len(values) + 1)
        ends = np.bincount((tops + heights)[letters], minlength=len(values) + 1)
        return np.cumsum(starts - ends)


def _planar(picture: Picture) -> np.ndarray:
    """Rows, columns and channels, without the axes of length one that come before them."""
    return picture.pixels.reshape(*picture.valid.shape[-2:], -1)


def _grey(picture: Picture, step: int, rows: slice = slice(None)) -> np.ndarray:
    channels = np.moveaxis(_planar(picture)[rows, ::step], -1, 0)
    largest = np.finfo(np.float32).max / 16
    with np.errstate(over="ignore"):
        return np.mean([channel.astype(np.float32).clip(-largest, largest) for channel in channels], axis=0)


def _is_coloured(picture: Picture) -> bool:
    if not picture.rgb:
        return False
    colours = _planar(picture).astype(float)
    return bool(np.mean(np.ptp(colours, axis=-1) > 0.02 * np.abs(colours).max()) > 0.25)


def _evenness(values: np.ndarray) -> float:
    """The share of pixels that equal their neighbour, as drawn ones do and measured ones seldom."""
    return float(np.mean(values[:, 1:] == values[:, :-1]))
