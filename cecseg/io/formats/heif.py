"""HEIC and AVIF, at 8, 10 or 12 bits."""

import math
import re
import struct
from pathlib import Path

import numpy as np

from . import pillow
from .decoded import Decoded, Request, interleaved


def read_heif(path: Path, request: Request) -> Decoded:
    import pillow_heif

    data = path.read_bytes()
    _check_extents(data, request)
    # libheif crops, rotates and mirrors as the container says. The EXIF orientation only repeats that.
    file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    sizes = [math.prod(one.size) for one in file]
    image = file[file.primary_index if request.scene is None else request.choose_scene(sizes)[0]]
    request.check_size(*image.size[::-1])
    samples = np.array(np.asarray(image)[:, : image.size[0]])  # a copy, since the decoder owns its buffer
    # Grey with alpha is handed over as RGBA. Only the want of a chroma format gives it away.
    if (
        image.mode.startswith("RGB")
        and image.has_alpha
        and "chroma" not in image.info
        and (samples[..., :2] == samples[..., 1:3]).all()
    ):
        samples = samples[..., 2:]
    decoded = interleaved(samples)
    decoded.premultiplied = image.premultiplied_alpha
    decoded.peak = 2 ** image.info["bit_depth"] - 1
    decoded.profile = image.info.get("icc_profile")
    return decoded


def read_avif(path: Path, request: Request) -> Decoded:
    import imagecodecs
    from PIL.AvifImagePlugin import AvifImageFile

    data = path.read_bytes()
    _check_extents(data, request)
    with AvifImageFile(path) as image:
        request.check_size(image.n_frames, image.height, image.width)
        decoded = interleaved(imagecodecs.avif_decode(data), animated=image.n_frames > 1)
        if decoded.samples.itemsize > 1:  # a flag in the codec's configuration tells 12 bits from 10
            decoded.peak = 4095 if data[data.index(b"av1C") + 6] & 0x20 else 1023
        return pillow.describe(decoded, image)


def _check_extents(data: bytes, request: Request) -> None:
    """Test the declared sizes first, since the libraries call a file beyond their own limits damaged."""
    for box in re.finditer(rb"\0\0\0\x14ispe\0\0\0\0(.{8})", data, re.DOTALL):
        width, height = struct.unpack(">II", box[1])
        request.check_size(height, width)
