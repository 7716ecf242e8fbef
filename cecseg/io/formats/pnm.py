"""The Netpbm formats. Pillow rescales their values, cuts colour to 8 bits, and lacks PAM and colour PFM."""

import re
from io import BytesIO
from pathlib import Path

from netpbmfile import NetpbmFile

from .decoded import Decoded, Request, interleaved


def read_netpbm(path: Path, request: Request) -> Decoded:
    # The library looks for the header in the first 4 kB, which comments may fill.
    data = re.sub(rb"\A(P\d\s+)(?:#[^\r\n]*\s+)+", rb"\1", path.read_bytes())
    with NetpbmFile(BytesIO(data)) as file:
        request.check_size(file.frames, file.height, file.width, channels=file.depth)
        try:
            samples = file.asarray().reshape(-1, file.height, file.width, file.depth)[0]
        except ValueError:
            raise EOFError("it ends before the picture does") from None
    if file.magicnumber in ("P1", "P4"):  # One is black.
        samples = ~samples
    elif samples.dtype.kind == "f":  # Rows run from the bottom up.
        samples = samples[::-1]
    decoded = interleaved(samples)
    if file.tupltype.startswith("CMYK"):
        decoded.model, decoded.alpha, decoded.peak = "cmyk", file.depth == 5, file.maxval
    elif decoded.alpha and not file.tupltype.endswith("_ALPHA"):
        decoded.model, decoded.alpha = "bands", False
    return decoded
