"""NIfTI-1 and NIfTI-2, plain or gzipped. The axes i, j and k become X, Y and Z without reorientation."""

import gzip
import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ...errors import InputError, require
from ..atomic import atomic_path
from ..seal import BLANK, seal
from ..writers.label_image import SOFTWARE, LabelImage
from .decoded import Decoded, Request, rescale
from .metadata import Metadata
from .registry import first_bytes

_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by the code of the spatial unit: metres, micrometres
# The fields of a header that place its voxels in space and time.
_GEOMETRY = (
    *("pixdim", "xyzt_units", "toffset", "dim_info"),
    *("sform_code", "srow_x", "srow_y", "srow_z"),
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
)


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
    affine = np.diag([scale, scale, scale, 1]) @ image.affine
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    # The header holds single precision; more digits would be noise.
    spacing = {axis: float(f"{size:.7g}") for axis, size in zip("XYZ", sizes, strict=True)}
    decoded.metadata = Metadata(spacing, "mm", "the NIfTI header", affine=affine, header=image.header)
    return decoded


def write_nifti(path: Path, given: LabelImage) -> None:
    nibabel = require("nibabel", "medical", "writing NIfTI labels")
    picture, labels = given.picture, given.levels[0].array()
    if "Z" not in picture.axes:
        labels = labels[..., np.newaxis, :, :]
    source = picture.header if isinstance(picture.header, nibabel.Nifti1Header) else None
    if source is not None and math.prod(shape := source.get_data_shape()[:4]) == labels.size:
        labels = labels.reshape(shape[::-1])
    second = max(labels.shape) >= 2**15 or isinstance(source, nibabel.Nifti2Header)
    image = (nibabel.Nifti2Image if second else nibabel.Nifti1Image)(labels.T, None)
    header = image.header
    if source is None:
        _place(header, picture.affine)
    else:
        for field in _GEOMETRY:
            header[field] = source[field]
    header.set_intent("label")
    header["descrip"], header["aux_file"] = SOFTWARE, BLANK
    data = io.BytesIO(image.to_bytes())
    seal(data)
    with atomic_path(path) as temporary:
        temporary.write_bytes(gzip.compress(data.getbuffer(), compresslevel=1, mtime=0))


def _place(header: Any, affine: Any) -> None:
    """Give both forms, since viewers differ in which they trust; but a qform cannot hold a shear."""
    header.set_sform(affine, "scanner")
    header.set_qform(affine, "scanner")
    if not np.allclose(header.get_qform(), affine, atol=1e-3 * np.abs(affine[:3, :3]).max()):
        header["qform_code"] = 0
    header.set_xyzt_units("mm")
