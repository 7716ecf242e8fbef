"""JPEG and JPEG 2000. Pillow reads the metadata; imagecodecs decodes at full depth into a single array."""

import re
import struct
from pathlib import Path

import imagecodecs
import numpy as np

from . import pillow
from .decoded import Decoded, Request, interleaved

_END_OF_IMAGE = b"\xff\xd9"
_HUFFMAN_TABLE = b"\xff\xc4"
_END_OF_SCAN = re.compile(rb"\xff[^\x00\xd0-\xd7]")
_CODESTREAM = b"\xff\x4f\xff\x51"
_CMYK = 12  # JPEG 2000's codes of colour spaces
_GREY = 17
_MAP_MARKS = (bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03"), b"gml.root-instance")  # GeoJP2, GMLJP2


def read_jpeg(path: Path, request: Request) -> Decoded:
    from PIL.JpegImagePlugin import JpegImageFile

    with path.open("rb") as file:
        image = JpegImageFile(file)
        scan = file.tell()
        request.check_size(image.height, image.width)
    data = path.read_bytes()
    # libjpeg paints what is missing grey and carries on, so damage has to be looked for.
    if data.find(_END_OF_IMAGE, scan) < 0:
        raise EOFError("it ends before the picture does")
    # Huffman coding spends a bit or more on each 8 x 8 block.
    if _HUFFMAN_TABLE in data[:scan] and image.width * image.height > 64 * 8 * len(data):
        raise EOFError("its data cover only a part of the picture")
    space = {"L": "GRAYSCALE", "RGB": "RGB", "CMYK": "CMYK"}[image.mode]
    samples = imagecodecs.jpeg8_decode(data, outcolorspace=space)
    if _ran_out(samples, data, scan, space):
        raise EOFError("its data cover only a part of the picture")
    if image.mode == "CMYK":
        np.invert(samples, out=samples)  # Adobe's convention, which every writer follows
        return pillow.describe(Decoded(samples, "YXC", "cmyk"), image)
    return pillow.describe(interleaved(samples), image)


def read_jpeg2000(path: Path, request: Request) -> Decoded:
    data = path.read_bytes()
    start = 0 if data.startswith(_CODESTREAM) else data.find(b"jp2c") + 4
    start = data.find(_CODESTREAM, start)
    if start < 0:
        raise EOFError("it ends before the picture begins")
    # Pillow knows neither the depth nor more than four bands, so these come from the SIZ segment.
    right, bottom, left, top, channels, depth = struct.unpack_from(">8x4I16xHB", data, start)
    request.check_size(bottom - top, right - left, channels=channels)
    boxes = data[:start]
    steps = data[start + 42 : start + 42 + 3 * channels]
    if set(steps[1::3] + steps[2::3]) != {1} or (request.labels and b"pclr" in boxes):
        from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

        with Jpeg2KImageFile(path) as image:  # only Pillow gives subsampled colour and palette indices
            return pillow.decode(image, request)

    decoded = interleaved(imagecodecs.jpeg2k_decode(data, planar=False))
    if b"pclr" not in boxes:
        decoded.peak = 2 ** ((depth & 0x7F) + 1) - 1
    elif decoded.model == "rgb" and (decoded.samples[..., :2] == decoded.samples[..., 1:3]).all():
        decoded = pillow.as_grey(decoded)
    colour = boxes.find(b"colr")
    if colour >= 0:
        length, method, space = struct.unpack_from(">I4xB2xI", boxes, colour - 4)
        if method != 1:
            decoded.profile = boxes[colour + 7 : colour - 4 + length]
        if method == 1 and space == _CMYK and channels == 4:
            decoded.model, decoded.alpha = "cmyk", False
        elif decoded.alpha and b"cdef" not in boxes:
            # Editors leave alpha undeclared, but in a map or after four greys the last band is data.
            mapped = any(mark in boxes for mark in _MAP_MARKS)
            if mapped or (method == 1 and space == _GREY and channels == 4):
                decoded.model, decoded.alpha = "bands", False
    return decoded


def _ran_out(samples: np.ndarray, data: bytes, scan: int, space: str) -> bool:
    """Tell whether a grey last pixel is filler: only then do bytes added to the scan change the picture."""
    last = np.atleast_1d(samples[-1, -1])
    if not np.isin(last, (127, 128)).all() or (end := _END_OF_SCAN.search(data, scan)) is None:
        return False
    padded = data[: end.start()] + bytes(range(1, 255)) + data[end.start() :]
    return not np.array_equal(samples, imagecodecs.jpeg8_decode(padded, outcolorspace=space))
