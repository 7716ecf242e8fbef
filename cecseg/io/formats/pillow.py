"""GIF, BMP and WebP, and what the other readers take from Pillow.

Pillow's classes are called directly, because `Image.open` imports other formats and refuses large photos.
imageio goes through that call too, and cuts 16-bit colour to 8 bits.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from ...errors import InputError
from . import colour
from .decoded import Decoded, Request, interleaved
from .quiet import raised_limit

_ORIENTATION_TAG = 274
_STRIP = 1 << 20  # pixels copied at a time: converting a whole image would hold it twice more


def read_bmp(path: Path, request: Request) -> Decoded:
    from PIL.BmpImagePlugin import BmpImageFile

    with BmpImageFile(path) as image:
        grey = has_grey_palette(image) and not request.labels
        decoded = decode(image, request)
        return as_grey(decoded) if grey else decoded


def read_gif(path: Path, request: Request) -> Decoded:
    from PIL.GifImagePlugin import GifImageFile

    _check_gif_screen(path, request)
    with _our_limit(request), GifImageFile(path) as image:
        frames = range(image.n_frames)
        is_ramp = image.mode == "L"  # Pillow drops a palette that is a ramp of greys
        grey = (is_ramp or has_grey_palette(image)) and not request.labels
        if is_ramp and len(frames) > 1:  # and then fails on later frames that have colours.
            request.check_size(len(frames), image.height, image.width)
            decoded = interleaved(imagecodecs.gif_decode(path.read_bytes()), animated=True)
        else:
            # Any frame may bring colours or transparency that the first has not.
            indexed = request.labels and len(frames) == 1
            decoded = decode(image, request, frames, image.mode if indexed else "RGBA")
    later = decoded.samples[1:]
    return as_grey(decoded) if grey and (later[..., :2] == later[..., 1:3]).all() else decoded


def read_webp(path: Path, request: Request) -> Decoded:
    from PIL.WebPImagePlugin import WebPImageFile

    _check_webp_canvas(path, request)
    with _our_limit(request), WebPImageFile(path) as image:
        return describe(decode(image, request, range(image.n_frames)), image)


def decode(
    image: Image.Image, request: Request, frames: range = range(1), mode: str | None = None
) -> Decoded:
    """Decode `frames` of an opened image, converted to `mode` or else to what shows them in full."""
    width, height = image.size
    request.check_size(len(frames), height, width)
    mode = mode or _full_mode(image, request)
    sample = np.asarray(Image.new(mode, (1, 1)))
    samples = np.empty((len(frames), height, width, *sample.shape[2:]), sample.dtype)
    rows = max(1, _STRIP // width)
    for frame, out in zip(frames, samples, strict=True):
        image.seek(frame)
        for top in range(0, height, rows):
            strip = image.crop((0, top, width, min(top + rows, height)))
            out[top : top + rows] = np.asarray(strip if strip.mode == mode else strip.convert(mode))
    return interleaved(samples, animated=True)


def describe(decoded: Decoded, image: Image.Image) -> Decoded:
    """Add the colour profile and the orientation that Pillow has found so far."""
    decoded.profile = image.info.get("icc_profile")
    try:
        # PNG's own method would decode the whole image to look for a late EXIF block.
        decoded.orientation = int(Image.Image.getexif(image).get(_ORIENTATION_TAG, 1))
    except (OSError, SyntaxError, TypeError, ValueError, struct.error):
        decoded.orientation = 1  # viewers show a photo with damaged EXIF as it is stored
    return decoded


def has_grey_palette(image: Image.Image) -> bool:
    """Tell this from the header: Pillow's `getpalette` would decode the picture."""
    if image.mode != "P" or image.palette is None:
        return False
    layout, data = image.palette.getdata()
    size = len(layout)  # RGB, or a bitmap's BGR or BGRX
    table = np.frombuffer(data, np.uint8, len(data) // size * size).reshape(-1, size)
    return colour.is_grey_palette(table[:, :3])


def as_grey(decoded: Decoded) -> Decoded:
    """Turn the colours that a grey palette gave into one channel, and keep their alpha."""
    grey = colour.brightness(decoded.samples[..., :3])[..., None]
    decoded.samples, decoded.model = np.concatenate([grey, decoded.samples[..., 3:]], axis=-1), "bands"
    return decoded


def _full_mode(image: Image.Image, request: Request) -> str:
    if image.mode == "P" and request.labels:
        return "P"
    if image.mode in ("1", "L", "LA"):
        return "LA" if image.has_transparency_data else image.mode
    return "RGBA" if image.has_transparency_data else "RGB"


def _check_gif_screen(path: Path, request: Request) -> None:
    """Pillow fills a frame's background while opening the file, before its size can be asked."""
    with path.open("rb") as file:
        width, height = struct.unpack("<6xHH", file.read(10))
    request.check_size(height, width)


def _check_webp_canvas(path: Path, request: Request) -> None:
    """libwebp allocates the canvas while opening the file. Only the extended format can make it huge."""
    with path.open("rb") as file:
        head = file.read(30)
    if head[12:16] == b"VP8X":
        request.check_size(*(int.from_bytes(head[at : at + 3], "little") + 1 for at in (27, 24)))


@contextmanager
def _our_limit(request: Request) -> Iterator[None]:
    """Pillow checks GIF and WebP sizes itself, and refuses at twice its limit."""
    try:
        with raised_limit(Image, "MAX_IMAGE_PIXELS", request.max_pixels // 2 + 1):
            yield
    except Image.DecompressionBombError as error:
        raise InputError(
            f"it exceeds the limit of {request.max_pixels:,} pixels; raise max_pixels (--max-pixels)"
        ) from error
