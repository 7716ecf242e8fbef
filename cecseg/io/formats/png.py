"""PNG and animated PNG. Pillow reads the metadata, and libpng the pixels, since it keeps 16-bit colour."""

from io import BytesIO
from pathlib import Path

import imagecodecs
from PIL import PngImagePlugin

from . import pillow
from .decoded import Decoded, Request, interleaved
from .metadata import print_resolution
from .quiet import raised_limit

_DEPTH_OFFSET = 24
_MAX_METADATA = 32 << 20  # Pillow's 1 MiB is less than editors' histories and some colour profiles


def read_png(path: Path, request: Request) -> Decoded:
    with raised_limit(PngImagePlugin, "MAX_TEXT_CHUNK", _MAX_METADATA):
        with PngImagePlugin.PngImageFile(path) as header:
            frames = range(int(header.default_image), header.n_frames)
            request.check_size(len(frames), header.height, header.width)
        data = path.read_bytes()
        image = PngImagePlugin.PngImageFile(BytesIO(data))
        grey = pillow.has_grey_palette(image) and not request.labels
        decoded = _decode(image, data, frames, request)
        if grey:
            decoded = pillow.as_grey(decoded)
        if "exif" not in image.info and b"eXIf" in data:
            image.load()  # the block may follow the pixels
    across, down = image.info.get("dpi") or image.info.get("aspect", (0, 0))
    device = " ".join(str(image.info.get(key, "")) for key in ("Software", "Source"))
    decoded.metadata = print_resolution(across, down, 25.4 if "dpi" in image.info else None, device)
    return pillow.describe(decoded, image)


def _decode(image: PngImagePlugin.PngImageFile, data: bytes, frames: range, request: Request) -> Decoded:
    depth = data[_DEPTH_OFFSET]
    animated = frames != range(1)
    if animated and depth == 16:
        return interleaved(imagecodecs.apng_decode(data), animated=len(frames) > 1)
    if animated:
        PngImagePlugin.PngImageFile(BytesIO(data)).verify()  # Pillow decodes without testing checksums
        return pillow.decode(image, request, frames)
    decoded = interleaved(imagecodecs.png_decode(data))
    if request.labels and image.mode == "P":
        return pillow.decode(image, request)  # libpng has found it whole, but gives only colours
    if request.labels and depth < 8:
        decoded.samples //= 255 // (2**depth - 1)
    return decoded
