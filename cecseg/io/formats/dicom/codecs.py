"""Decode DICOM pixel data, lending pydicom the JPEG decoders of imagecodecs.

`is_available` and `decode_frame` are the plugin interface of pydicom's decoders.
"""

from typing import Any

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.pixels import as_pixel_options, get_decoder
from pydicom.pixels.decoders.base import Decoder

from ....errors import InputError

_SYNTAXES = (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes)


def stored_values(dataset: Any) -> np.ndarray:
    """Return the frames of a dataset as stored, except that YCbCr becomes RGB."""
    if not any(name in dataset for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise EOFError("it ends before the picture does")
    decoder = decoder_for(dataset.file_meta.TransferSyntaxUID)
    return decoder.as_array(dataset, **as_pixel_options(dataset, allow_excess_frames=False))[0]


def decoder_for(syntax: uid.UID) -> Decoder:
    if syntax in _SYNTAXES:
        decoder = Decoder(syntax)  # our own, so that other users of pydicom are unaffected
        decoder.add_plugin("imagecodecs", (__name__, "decode_frame"))
        return decoder
    try:
        return get_decoder(syntax)
    except NotImplementedError as error:
        raise InputError(f"its compression, {syntax.name}, is not supported") from error


def is_available(syntax: str) -> bool:
    return syntax in _SYNTAXES


def decode_frame(source: bytes, runner: Any) -> bytes:
    # A buffer of the size that was checked makes a codestream that claims more fail before decoding.
    out: Any = bytearray(
        runner.rows * runner.columns * runner.samples_per_pixel * runner.pixel_dtype.itemsize
    )
    if runner.transfer_syntax in uid.JPEG2000TransferSyntaxes:
        frame = imagecodecs.jpeg2k_decode(source, planar=False, out=out)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):
            runner.set_option("photometric_interpretation", "RGB")
    elif b"\xff\xd9" not in source[-16:] and not source.rstrip(b"\0").endswith(b"\xff\xd9"):
        raise EOFError("a frame ends before its picture does")
    elif runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        frame = imagecodecs.jpegls_decode(source, out=out)
    else:
        # Naming the same space twice leaves the colours as stored; pydicom converts by the header.
        space = "RGB" if runner.samples_per_pixel == 3 else "GRAYSCALE"
        frame = imagecodecs.jpeg8_decode(source, colorspace=space, outcolorspace=space, out=out)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
    return frame.astype(runner.pixel_dtype, copy=False).tobytes()
