"""ITK's MetaImage: an ``.mha`` file, or an ``.mhd`` header beside its data.

Its few lines of text are parsed here, so that data files are checked before they are opened.
"""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from ....errors import InputError
from ..calibration import LPS_TO_RAS, calibration, metres, patient_affine
from ..decoded import Request
from ..raw import AT_END, Mapped, data_files, samples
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
        offset = int(header.get("HeaderSize", 0)) or (file.tell() if attached else 0)

    sides = [int(side) for side in header["DimSize"].split()]
    code = _TYPES.get(header["ElementType"].removeprefix("MET_").removesuffix("_ARRAY"))
    if len(sides) < 2 or code is None:
        raise InputError(f"it holds no picture, but {header['DimSize']} values of {header['ElementType']}")
    swapped = _is_true(header.get("BinaryDataByteOrderMSB") or header.get("ElementByteOrderMSB", "False"))
    encoding = "raw" if _is_true(header.get("BinaryData", "True")) else "text"
    if _is_true(header.get("CompressedData", "False")):
        encoding = "zlib"
    if offset == AT_END and encoding != "raw":
        raise InputError("its compressed data is said to lie at the end of a file, which is not supported")
    shape = (*sides[::-1], int(header.get("ElementNumberOfChannels", 1)))
    roles = "TZYX".rjust(len(sides), SCENE)[-len(sides) :] + "C"
    array = samples(paths, np.dtype((">" if swapped else "<") + code), shape, encoding, offset)
    return scene_stream(
        array,
        roles,
        choose([(roles, shape)], request),
        rgb=shape[-1] == 3 and code == "u1",
        has_windows=isinstance(array, Mapped),
        **_geometry(header, len(sides)),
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


def _geometry(header: dict[str, str], count: int) -> dict:
    def numbers(*names: str) -> np.ndarray:
        return np.array(next((header[name] for name in names if name in header), "").split(), float)

    sizes, named = numbers("ElementSpacing", "ElementSize"), header.get("DistanceUnits")
    unit = named if metres(named) else "mm"
    source = "the MetaImage header" if named == unit else "the MetaImage header, taken as millimetres"
    facts = calibration({axis: (size, unit) for axis, size in zip("XYZ", sizes, strict=False)}, source)
    if facts and count >= 3 and len(sizes) >= 3:
        turns, origin = (
            numbers("TransformMatrix", "Rotation", "Orientation"),
            numbers("Offset", "Origin", "Position"),
        )
        directions = turns.reshape(count, count)[:3, :3] if len(turns) == count**2 else np.eye(3)
        scale = 1000 * (metres(unit) or 1e-3)
        corner = origin[:3] if len(origin) >= 3 else np.zeros(3)
        facts["affine"] = patient_affine(directions * sizes[:3, None] * scale, corner * scale, LPS_TO_RAS)
    return facts
