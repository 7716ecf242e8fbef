"""One result as the canvas shows it: any part at any zoom, and what lies under the pointer."""

from __future__ import annotations

import math
from typing import Any

import cv2
import numpy as np

from ...api.segmentation import Segmentation
from ...core.caching import cached_property
from ...render.colours import colour
from ..drawing import Drawing
from ..strokes import Strokes

#: The ways to show a result, with the opacity of their tints.
SHOWN = {"tints": 0.35, "outlines": 0.0, "original": None, "confidence": 0.7}
_SHAPE_COLUMNS = ("equivalent_diameter", "circularity", "aspect")
_MOST_CHANNELS = 6  # in the readout


class CanvasScene:
    """An `earlier` scene of the same picture spares drawing the original again after each click."""

    def __init__(
        self, segmentation: Segmentation, by_number: bool, earlier: CanvasScene | None = None
    ) -> None:
        self.segmentation, self._drawing = segmentation, Drawing(segmentation, by_number)
        self.labels = self._drawing.labels
        self._originals: dict[tuple, np.ndarray] = {} if earlier is None else earlier._originals

    def patch(self, view: dict[str, Any], strokes: Strokes) -> np.ndarray:
        """The RGB of the `view`'s "box" of its "plane", either at a "reduction" or at a "zoom"."""
        plane, reduction, zoom = tuple(view["plane"]), view["reduction"], view["zoom"]
        y0, x0, y1, x1 = view["box"]
        box, opacity = (slice(y0, y1), slice(x0, x1)), SHOWN[view["show"]]

        def enlarged(part: np.ndarray) -> np.ndarray:
            return part if zoom == 1 else part.repeat(zoom, 0).repeat(zoom, 1)

        def sampled(values: np.ndarray) -> np.ndarray:
            rows, columns = (np.arange(part.start, part.stop, reduction) + reduction // 2 for part in box)
            return enlarged(values[plane].take(rows, 0, mode="clip").take(columns, 1, mode="clip"))

        if (key := (plane, y0, x0, y1, x1, reduction, zoom)) not in self._originals:
            self._originals = {key: enlarged(self._drawing.part(plane, box, reduction, None))}
        if opacity is None:
            canvas = self._originals[key].copy()
        else:
            canvas = self._drawing.marked(self._originals[key], sampled(self.labels), opacity)
        if view["show"] == "confidence":
            canvas[:] = canvas * sampled(self.segmentation.confidence)[..., None]
        if strokes:
            y, x, numbers = strokes.within(plane, box)
            used, which = np.unique(numbers, return_inverse=True)
            colours = np.array([colour(number - 1) for number in used.tolist()], np.uint8).reshape(-1, 3)
            squares = canvas.reshape(len(canvas) // zoom, zoom, -1, zoom, 3).swapaxes(1, 2)
            squares[y // reduction, x // reduction] = colours[which, None, None]
        return canvas

    def readout(self, pixel: tuple[int, ...], with_confidence: bool) -> str:
        """A pixel's coordinates, values and label, and the label's measurements."""
        picture, label = self._drawing.picture, int(self.labels[pixel])
        if not self.segmentation._in_memory:  # Measuring would start a pass over all the tiles.
            return f"label {label}"
        axes = picture.axes.replace("C", "").lower()
        parts = [", ".join(f"{axis} {at}" for axis, at in zip(axes[::-1], pixel[::-1], strict=True))]
        if not picture.valid[pixel]:
            return f"{parts[0]} · masked"
        values = [_number(value) for value in np.atleast_1d(picture.pixels[pixel]).tolist()]
        names = picture.channel_names or ("RGB" if picture.rgb else ["value"] + [""] * len(values))
        named = [f"{name} {value}".strip() for name, value in zip(names, values, strict=False)]
        if len(named) > _MOST_CHANNELS:
            named[_MOST_CHANNELS:] = ["…"]
        parts += [", ".join(named), f"label {label}"]
        if with_confidence:
            parts.append(f"confidence {self.segmentation.confidence[pixel]:.2f}")
        return " · ".join(parts + (self._measurements(label, pixel[0]) if label else []))

    @cached_property
    def _table(self) -> dict[str, np.ndarray]:
        return self.segmentation.table(measures=["shape"] if self.segmentation._drawn_as == "objects" else [])

    def _measurements(self, label: int, frame: int) -> list[str]:
        table = self._table
        (index,) = np.flatnonzero((table["label"] == label) & (table.get("frame", frame) == frame))
        row = {name: column[index].item() for name, column in table.items()}
        size = f"{'volume' if 'centroid_z' in row else 'area'} {row['area']:,} px"
        if math.isfinite(row["physical_area"]):
            size += f", {_number(row['physical_area'])} {row['unit'].replace('^2', '²').replace('^3', '³')}"
        parts = [f"{size.strip()} ({row['share']:.1%})"]
        for name in _SHAPE_COLUMNS:
            if math.isfinite(row.get(name, math.nan)):
                unit = row["length_unit"] if "diameter" in name else ""
                parts.append(f"{name.removeprefix('equivalent_')} {row[name]:.3g} {unit}".strip())
        means = [_number(row[name]) for name in row if name.startswith("mean")]
        return [*parts, "mean " + ", ".join(means[: min(self.segmentation._source.channels, _MOST_CHANNELS)])]


def encoded(patch: np.ndarray, exact: bool) -> bytes:
    """JPEG is the quickest to make, send and read, but single pixels need PNG."""
    jpeg = [
        cv2.IMWRITE_JPEG_QUALITY,
        92,
        cv2.IMWRITE_JPEG_SAMPLING_FACTOR,
        cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444,
    ]
    pixels = cv2.cvtColor(patch, cv2.COLOR_RGB2BGR)
    return (cv2.imencode(".png", pixels) if exact else cv2.imencode(".jpg", pixels, jpeg))[1].tobytes()


def _number(value: float) -> str:
    return f"{value:.0f}" if isinstance(value, int) or 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
