"""Write labels and overlays as PNG."""

import struct
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...image.mosaic import Mosaic
from ...image.picture import Picture
from ..atomic import atomic_path
from .label_image import SOFTWARE, LabelImage

_PNG_HEADER = 33  # The signature and the IHDR chunk.
_PNG_LONGEST_SIDE = 1_000_000  # libpng's limit.


def can_hold(picture: Picture, labels: Mosaic) -> bool:
    """Whether PNG can hold the labels and everything known about their geometry."""
    plain = len(labels.shape) == 2 and picture.georeference is None
    plain = plain and (picture.spacing is None or _png_density(picture) is not None)
    return plain and np.dtype(labels.dtype).itemsize <= 2 and max(labels.shape) <= _PNG_LONGEST_SIDE


def write_png(path: Path, image: LabelImage) -> None:
    _write_png(path, image.levels[0].array(), _png_density(image.picture))


def is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return SOFTWARE.encode() in file.read(348)


def write_rgb(path: Path, image: np.ndarray) -> None:
    """Write 8-bit RGB as PNG. `image` is overwritten, which saves a copy of it."""
    import cv2

    _write_png(path, cv2.cvtColor(image, cv2.COLOR_RGB2BGR, dst=image))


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
    import cv2

    # OpenCV's defaults are tuned for speed; naming a compression level would make it slower.
    done, encoded = cv2.imencode(".png", image)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        if not done:
            raise OSError(f"PNG cannot hold {image.shape[0]} x {image.shape[1]} pixels")
        file.write(encoded[:_PNG_HEADER])
        for chunk in filter(None, (b"tEXtSoftware\0" + SOFTWARE.encode(), density)):
            file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
        file.write(encoded[_PNG_HEADER:])
