"""Write labels and overlays as PNG."""

import struct
from fractions import Fraction
from pathlib import Path

import numpy as np
from isal import isal_zlib
from numpy.typing import DTypeLike

from ...image.boxes import strips
from ...image.picture import Picture
from ..atomic import atomic_path
from ..seal import BLANK, seal
from .label_image import SOFTWARE, LabelImage

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_MARK = b"tEXtSoftware\0" + SOFTWARE.encode()
_SEAL = b"ceCS" + BLANK.encode()  # An ancillary, private chunk that editors must not copy.
_PNG_LONGEST_SIDE = 1_000_000  # The most that libpng reads.


def can_hold(picture: Picture, dtype: DTypeLike) -> bool:
    """Whether PNG can hold labels of this type and everything known about their geometry."""
    plain = picture.valid.ndim == 2 and picture.georeference is None
    plain = plain and (picture.spacing is None or _png_density(picture) is not None)
    return plain and np.dtype(dtype).itemsize <= 2 and max(picture.valid.shape) <= _PNG_LONGEST_SIDE


def write_png(path: Path, image: LabelImage) -> None:
    _write_png(path, image.levels[0].array(), _png_density(image.picture))


def write_rgb(path: Path, image: np.ndarray) -> None:
    """Write 8-bit grey, RGB or RGBA as PNG."""
    _write_png(path, image)


def _png_density(picture: Picture) -> bytes | None:
    """The pHYs chunk for a scanner's resolution or a bare aspect ratio, if whole numbers can give it.

    A microscope's calibration goes to TIFF instead, because ImageJ does not read this chunk.
    """
    if picture.spacing is None:
        return None
    height, width = picture.spacing
    if picture.unit == "mm":
        exact = np.array([1000 / width, 1000 / height])
    elif picture.unit is None and width == 1:
        exact = np.array([height, 1]) * Fraction(height).limit_denominator(10_000).denominator
    else:
        return None
    if exact.max() >= 2**31 or not np.allclose(exact.round(), exact, rtol=1e-4, atol=0):
        return None
    return b"pHYs" + struct.pack(">IIB", round(exact[0]), round(exact[1]), picture.unit == "mm")


def _write_png(path: Path, image: np.ndarray, density: bytes | None = None) -> None:
    """libpng would take longer over a large overlay than segmenting does, so ISA-L compresses the rows."""
    height, width = image.shape[:2]
    colour_type = {(): 0, (3,): 2, (4,): 6}[image.shape[2:]]
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8 * image.itemsize, colour_type, 0, 0, 0)
    rows = np.ascontiguousarray(image, image.dtype.newbyteorder(">")).reshape(height, -1).view(np.uint8)
    compressor = isal_zlib.compressobj(1)
    with atomic_path(path) as temporary, temporary.open("w+b") as file:
        file.write(_SIGNATURE + _chunk(header) + _chunk(_MARK))
        sealed = file.tell()
        file.write(_chunk(_SEAL) + (_chunk(density) if density else b""))
        for strip in strips(*rows.shape):
            if data := compressor.compress(_filtered(rows, strip)):
                file.write(_chunk(b"IDAT" + data))
        file.write(_chunk(b"IDAT" + compressor.flush()) + _chunk(b"IEND"))
        seal(file)
        file.seek(sealed + 4)
        filled = file.read(len(_SEAL))
        file.seek(sealed)
        file.write(_chunk(filled))


def _filtered(rows: np.ndarray, strip: slice) -> bytes:
    """The strip's rows under PNG's filter 2: each byte less the one above it."""
    lines = np.empty((strip.stop - strip.start, 1 + rows.shape[1]), np.uint8)
    lines[:, 0], lines[0, 1:] = 2, rows[strip.start] - (rows[strip.start - 1] if strip.start else 0)
    np.subtract(rows[strip][1:], rows[strip][:-1], out=lines[1:, 1:])
    return lines.tobytes()


def _chunk(content: bytes) -> bytes:
    """A chunk from its type and data."""
    return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", isal_zlib.crc32(content))
