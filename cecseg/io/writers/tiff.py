"""Write labels as TIFF: plain, or as a tiled BigTIFF with overviews."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import tifffile

from ...image.boxes import Grid
from ...image.mosaic import Mosaic
from ...image.picture import Picture
from ...render.colours import colour
from ..atomic import atomic_path
from ..seal import BLANK, seal_file
from .label_image import SOFTWARE, LabelImage

_COLOUR_MAP = 320
_GDAL_NODATA = 42113
_SEAL_TAG = 269  # DocumentName, which comes before the long lists of a large file's tiles.
_TIFF_TILE = 512  # pixels along a side, as in a cloud-optimised GeoTIFF
# Labels are fetched in pieces of about this many bytes.
_PIECE = 1 << 26


def write_tiff(path: Path, image: LabelImage) -> None:
    labels = image.levels[0]
    big = image.tiled or math.prod(labels.shape) * np.dtype(labels.dtype).itemsize > 2**31
    first = _options(image.picture, labels.shape)
    first["extratags"] = [*first.get("extratags", ()), (_SEAL_TAG, "s", 0, BLANK, True)]
    if image.coloured and image.picture.georeference is not None and np.dtype(labels.dtype).itemsize <= 2:
        first["extratags"].append(_colour_table(labels))
    # Under ImageJ's description every page counts as a slice, so overviews then hang below the first.
    first["subifds"] = (len(image.levels) - 1 or None) if "description" in first else None
    with atomic_path(path) as temporary:
        with tifffile.TiffWriter(temporary, bigtiff=big) as tiff:
            for number, level in enumerate(image.levels):
                tiff.write(
                    _tiff_tiles(level, image.done) if image.tiled else level.array(),
                    shape=level.shape,
                    dtype=level.dtype,
                    tile=(_TIFF_TILE, _TIFF_TILE) if image.tiled else None,
                    photometric="minisblack",
                    compression="zlib",
                    compressionargs={"level": 1},
                    buffersize=_PIECE // 4,
                    software=SOFTWARE,
                    metadata=None,
                    **({"subfiletype": 1} if number else first),
                )
        seal_file(temporary)


def _options(picture: Picture, shape: tuple[int, ...]) -> dict:
    """The arguments by which tifffile gives labels of this shape the picture's place, axes and spacing."""
    options: dict = {}
    calibration: dict = {}
    if picture.georeference is not None:
        tags = [(*tag, True) for tag in picture.georeference.tags if tag[0] != _GDAL_NODATA]
        options["extratags"] = [*tags, (_GDAL_NODATA, "s", 0, "0", True)]
    elif picture.spacing is not None:
        *depth, height, width = picture.spacing
        options |= {"resolution": (1 / width, 1 / height), "resolutionunit": "NONE"}
        calibration["unit"] = _imagej_unit(picture.unit)
        if depth:
            calibration["spacing"] = depth[0]
    if calibration or len(shape) > 2:
        # tifffile's own ImageJ mode refuses 32-bit integers, which ImageJ does read.
        axes = picture.axes.replace("C", "")
        options["description"] = tifffile.imagej_description(shape, axes, **calibration)
    return options


def _colour_table(labels: Mosaic) -> tuple:
    """The tag with the classes' colours.

    GDAL uses it although the file is not marked as a palette picture, so other readers still give numbers.
    """
    table = np.zeros((np.iinfo(labels.dtype).max + 1, 3), np.uint16)
    for label in labels.areas:
        table[label] = colour(label - 1)
    return _COLOUR_MAP, "H", table.size, (257 * table.T).ravel().tolist(), True


def _imagej_unit(unit: str | None) -> str:
    """A TIFF description is ASCII; ImageJ reads ``um`` as micrometres and unescapes the rest."""
    text = re.sub("[\u00b5\u03bc]", "u", unit or "unit")
    return re.sub(r"[^ -~]", lambda match: f"\\u{ord(match[0]):04X}", text)


def _tiff_tiles(labels: Mosaic, done: Callable[[int], None]) -> Iterator[np.ndarray]:
    """The tiles in the file's order: plane by plane, and row by row."""
    *lead, height, width = labels.shape
    rows = _PIECE // (width * np.dtype(labels.dtype).itemsize)
    sides = [1] * len(lead) + [max(1, rows // _TIFF_TILE) * _TIFF_TILE, width]
    if lead and rows > height:
        sides[-3:-1] = rows // height, height
    for box in Grid(labels.shape, tuple(sides)):
        piece = labels[box]
        for plane in piece.reshape(-1, *piece.shape[-2:]):
            for tile in Grid(plane.shape, (_TIFF_TILE, _TIFF_TILE)):
                yield plane[tile]
        done(piece.size)
