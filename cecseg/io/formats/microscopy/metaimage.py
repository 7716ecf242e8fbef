"""ITK's MetaImage: an ``.mha`` file, or an ``.mhd`` header beside its data.

Its few lines of text are parsed here, so that data files are checked before they are opened.
"""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ....errors import InputError
from ....image.units import metres
from ..decoded import Request
from ..metadata import LPS_TO_RAS, Metadata, calibration, patient_affine
from ..raw import Mapped, data_files, samples
from ..scenes import SCENE, choose, scene_stream
from ..stream import ArrayStream

_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8"}
_TYPES |= {f"U{name}": code.replace("i", "u") for name, code in _TYPES.items()} | {
    "FLOAT": "f4",
    "DOUBLE": "f8",
}


def open_metaimage(path: Path, request: Request) -> ArrayStream:
    with path.open("rb") as file:
        header = _header(file)
        attached = header["ElementDataFile"].upper() == "LOCAL"
        paths = [path] if attached else data_files(path, header["ElementDataFile"], file)
        stated = int(header.get("HeaderSize", 0))  # -1 if the samples are the file's last bytes
        offset = stated if stated > 0 else file.tell() if attached else 0

    sides = [int(side) for side in header["DimSize"].split()]
    code = _TYPES.get(header["ElementType"].removeprefix("MET_").removesuffix("_ARRAY"))
    if len(sides) < 2 or code is None:
        raise InputError(f"it holds no picture, but {header['DimSize']} values of {header['ElementType']}")
    swapped = _is_true(header.get("BinaryDataByteOrderMSB") or header.get("ElementByteOrderMSB", "False"))
    encoding = "raw" if _is_true(header.get("BinaryData", "True")) else "text"
    if _is_true(header.get("CompressedData", "False")):
        encoding = "zlib"
    shape = (*sides[::-1], int(header.get("ElementNumberOfChannels", 1)))
    roles = "TZYX".rjust(len(sides), SCENE)[-len(sides) :] + "C"
    dtype = np.dtype((">" if swapped else "<") + code)
    array = samples([(one, offset) for one in paths], dtype, shape, encoding, min(stated, 0))
    return scene_stream(
        array,
        roles,
        choose([(roles, shape)], request),
        _geometry(header, len(sides)),
        rgb=shape[-1] == 3 and code == "u1",
        has_windows=isinstance(array, Mapped),
    )


def _header(file: BinaryIO) -> dict[str, str]:
    header: dict[str, str] = {}
    while "ElementDataFile" not in header:
        if not (line := file.readline()):
            raise EOFError("it ends within its header")
        key, _, value = line.decode(errors="replace").partition("=")
        header[key.strip()] = value.strip()
    return header


def _is_true(value: str) -> bool:
    return value.startswith(("T", "t", "1"))


def _geometry(header: dict[str, str], count: int) -> Metadata:
    def numbers(*names: str) -> np.ndarray:
        return np.array(next((header[name] for name in names if name in header), "").split(), float)

    sizes, named = numbers("ElementSpacing", "ElementSize"), header.get("DistanceUnits")
    unit = named if metres(named) else "mm"
    source = "the MetaImage header" if named == unit else "the MetaImage header, taken as millimetres"
    metadata = calibration({axis: (size, unit) for axis, size in zip("XYZ", sizes, strict=False)}, source)
    if metadata.spacing is None or min(count, len(sizes)) < 3:
        return metadata
    turns = numbers("TransformMatrix", "Rotation", "Orientation")
    directions = turns.reshape(count, count)[:3, :3] if len(turns) == count**2 else np.eye(3)
    origin = numbers("Offset", "Origin", "Position")
    corner = origin[:3] if len(origin) >= 3 else np.zeros(3)
    to_mm = 1000 * (metres(unit) or 1e-3)
    affine = patient_affine(directions * sizes[:3, None] * to_mm, corner * to_mm, LPS_TO_RAS)
    return replace(metadata, affine=affine)
