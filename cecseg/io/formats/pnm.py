"""The Netpbm formats, which are a few words of header before a plain array.

Pillow rescales their values, cuts colour to 8 bits and knows neither PAM nor colour PFM.
"""

import math
import re
from pathlib import Path

import numpy as np

from . import pillow
from .decoded import Decoded, Request, interleaved

_GAP = rb"(?:\s|#[^\r\n]*+)++"


def read_pnm(path: Path, request: Request) -> Decoded:
    head = _head(path)
    if head[:2] in (b"P1", b"P4"):
        from PIL.PpmImagePlugin import PpmImageFile

        with PpmImageFile(path) as image:
            return pillow.decode(image, request)
    header = _match(rb"P(\d)" + (_GAP + rb"(\d+)") * 3 + rb"\s", head)
    kind, width, height, peak = map(int, header.groups())
    shape = (height, width, 3 if kind in (3, 6) else 1)
    request.check_size(height, width)
    if kind in (5, 6):
        return interleaved(_body(path, header.end(), shape, _integers(peak)))
    words = re.sub(rb"#[^\r\n]*", b"", path.read_bytes()[header.end() :]).split()
    return interleaved(_whole(np.array(words[: math.prod(shape)]).astype(_integers(peak)), shape))


def read_pam(path: Path, request: Request) -> Decoded:
    header = _match(rb"P7\n(.*?\n)ENDHDR\n", _head(path))
    fields = dict(re.findall(rb"^\s*([A-Z]+)[ \t]+(\S+)", header[1], re.MULTILINE))
    height, width, depth, peak = (int(fields[name]) for name in (b"HEIGHT", b"WIDTH", b"DEPTH", b"MAXVAL"))
    request.check_size(height, width, channels=depth)
    decoded = interleaved(_body(path, header.end(), (height, width, depth), _integers(peak)))
    kind = fields.get(b"TUPLTYPE", b"")
    if kind.startswith(b"CMYK"):
        decoded.model, decoded.alpha, decoded.peak = "cmyk", depth == 5, peak
    elif decoded.alpha and not kind.endswith(b"_ALPHA"):
        decoded.model, decoded.alpha = "bands", False
    return decoded


def read_pfm(path: Path, request: Request) -> Decoded:
    header = _match(rb"P([Ff])\s+(\d+)\s+(\d+)\s+(\S+)\s", _head(path))
    shape = (int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1)
    request.check_size(*shape[:2])
    # The sign of the scale gives the byte order, and rows run from the bottom up.
    return interleaved(_body(path, header.end(), shape, "<f4" if float(header[4]) < 0 else ">f4")[::-1])


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1 << 16)


def _match(pattern: bytes, head: bytes) -> re.Match[bytes]:
    header = re.match(pattern, head, re.DOTALL)
    if header is None:
        raise ValueError("its header is incomplete")
    return header


def _integers(peak: int) -> str:
    return "u1" if peak < 256 else ">u2"


def _body(path: Path, offset: int, shape: tuple[int, ...], dtype: str) -> np.ndarray:
    return _whole(np.fromfile(path, dtype, math.prod(shape), offset=offset), shape)


def _whole(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.size < math.prod(shape):
        raise EOFError("it ends before the picture does")
    return values.reshape(shape)
