"""The Netpbm formats. Pillow rescales their values, cuts colour to 8 bits, and lacks PAM and colour PFM."""

from pathlib import Path

from netpbmfile import NetpbmFile

from .decoded import Decoded, Request, interleaved


def read_netpbm(path: Path, request: Request) -> Decoded:
    with NetpbmFile(path) as file:
        request.check_size(file.frames, file.height, file.width, channels=file.depth)
        samples = file.asarray().reshape(-1, file.height, file.width, file.depth)[0]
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
