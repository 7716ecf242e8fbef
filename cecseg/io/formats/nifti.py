"""NIfTI-1 and NIfTI-2, plain or gzipped. The axes i, j and k become X, Y and Z without reorientation."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ...errors import InputError, require
from ..atomic import atomic_path
from .decoded import Decoded, Request, rescale
from .label_image import SOFTWARE, LabelImage
from .registry import first_bytes

_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by the code of the spatial unit: metres, micrometres


def read_nifti(path: Path, request: Request) -> Decoded:
    nibabel = require("nibabel", "medical", "reading NIfTI")
    head, packed = first_bytes(path)
    second = head[4:7] in (b"n+2", b"ni2")
    if (head[4:7] if second else head[344:347]).startswith(b"ni"):
        return _decode(nibabel.load(path, mmap=False), request)  # a header with its .img beside it
    kind = nibabel.Nifti2Image if second else nibabel.Nifti1Image
    with gzip.open(path) if packed else path.open("rb") as file:
        files = kind.make_file_map({"image": file})
        decoded = _decode(kind.from_file_map(files, mmap=False), request)
        file.read(1 << 16)  # gzip tests its checksum only at the end
    return decoded


def _decode(image: Any, request: Request) -> Decoded:
    if len(image.shape) < 2 or any(side != 1 for side in image.shape[5:]):
        raise InputError(f"an array of shape {image.shape} is not a picture, a volume or a series of them")
    shape = (*image.shape, 1, 1, 1)[:5]
    request.check_size(*shape[3::-1], channels=shape[4])
    stored = np.asarray(image.dataobj.get_unscaled()).reshape(shape, order="F")
    if stored.dtype.names:
        colours = structured_to_unstructured(stored[..., 0])
        decoded = Decoded(colours, "XYZTC", "rgb", colours.shape[-1] == 4)
    else:
        decoded = Decoded(rescale(stored, float(image.dataobj.slope), float(image.dataobj.inter)), "XYZTC")

    scale = _MILLIMETRES.get(int(image.header["xyzt_units"]) & 7, 1.0)
    decoded.affine = np.diag([scale, scale, scale, 1]) @ image.affine
    sizes = np.linalg.norm(decoded.affine[:3, :3], axis=0)
    # The header holds single precision; more digits would be noise.
    decoded.spacing = {axis: float(f"{size:.7g}") for axis, size in zip("XYZ", sizes, strict=True)}
    decoded.unit = "mm"
    return decoded


def write_nifti(path: Path, given: LabelImage) -> None:
    picture, labels = given.picture, given.levels[0].array()
    nibabel = require("nibabel", "medical", "writing NIfTI labels")
    if "Z" not in picture.axes:
        labels = labels[..., np.newaxis, :, :]
    kind = nibabel.Nifti1Image if max(labels.shape) < 2**15 else nibabel.Nifti2Image
    image = kind(labels.T, picture.affine)
    # Viewers differ in which of the two forms they trust.
    image.set_sform(picture.affine, "scanner")
    image.set_qform(picture.affine, "scanner")
    image.header.set_xyzt_units("mm")
    image.header.set_intent("label")
    image.header["descrip"] = SOFTWARE
    with atomic_path(path) as temporary:
        image.to_filename(temporary)


def is_ours(path: Path) -> bool:
    return SOFTWARE.encode() in first_bytes(path)[0][:348]
