"""NRRD, with its header attached or detached, as Teem and ITK read it.

pynrrd parses the fields. Its reader is not used: it has no windows, knows neither lists of data files nor
capitals, and skips bytes before it decompresses them.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ....errors import InputError, require
from ....image.units import metres
from ..decoded import Request
from ..metadata import LPS_TO_RAS, Metadata, calibration, patient_affine
from ..raw import Mapped, data_files, samples
from ..scenes import SCENE, choose, scene_stream
from ..stream import ArrayStream

_ENCODINGS = {"gz": "gzip", "bz2": "bzip2", "ascii": "text", "txt": "text"}
_ENCODINGS |= {name: name for name in ("raw", "gzip", "bzip2", "text", "hex")}
# The fields that are used, as pynrrd spells them. A file may write them in any case, and without spaces.
_FIELDS = {
    name.replace(" ", ""): name
    for name in (
        *("type", "sizes", "kinds", "encoding", "endian", "line skip", "byte skip", "data file"),
        *("spacings", "units", "space", "space units", "space origin", "space directions"),
    )
}
_C_SIZES = {"char": 1, "short": 2, "long": 8, "int": 4}
_TO_RAS = {"ras": np.eye(4), "las": np.diag([-1.0, 1.0, 1.0, 1.0])}


def open_nrrd(path: Path, request: Request) -> ArrayStream:
    nrrd = require("nrrd", "microscopy", "reading NRRD")
    with path.open("rb") as file:
        lines, detached = _header_lines(file)
        header = nrrd.read_header(lines)
        starts = (
            [(path, file.tell())]
            if detached is None
            else [(one, 0) for one in data_files(path, detached, file)]
        )
    starts = [(one, _after_lines(one, offset, header.get("line skip", 0))) for one, offset in starts]

    if header["encoding"] not in _ENCODINGS:
        raise InputError(f"its encoding, {header['encoding']}, is not supported")
    shape = tuple(int(side) for side in header["sizes"][::-1])
    kinds = header.get("kinds", ["???"] * len(shape))
    steps = np.array(header.get("space directions", ()), float)
    roles = _roles(kinds, steps)
    if "Y" not in roles:
        raise InputError(f"it holds no picture, but an array of shape {shape} with one axis in space")
    array = samples(starts, _dtype(header), shape, _ENCODINGS[header["encoding"]], header.get("byte skip", 0))
    colours = [kind for kind, role in zip(kinds, roles, strict=True) if role == "C"]
    # ITK marks the colours of a photo only as a vector.
    photo = colours == ["vector"] and array.dtype == np.uint8 and shape[::-1][roles.index("C")] == 3
    return scene_stream(
        array,
        roles[::-1],
        choose([(roles[::-1], shape)], request),
        _geometry(header, roles, steps),
        rgb=photo or colours in (["rgb-color"], ["3-color"], ["rgba-color"]),
        alpha=colours == ["rgba-color"],
        has_windows=isinstance(array, Mapped),
    )


def _header_lines(file: BinaryIO) -> tuple[list[str], str | None]:
    """The lines in the one spelling that pynrrd knows, and the field that names any data files."""
    lines, detached = [file.readline().decode()], None
    while line := file.readline().strip():
        try:
            key, _, value = line.decode().partition(":")
        except UnicodeDecodeError:
            key, _, value = line.decode("latin-1").partition(":")
        name = _FIELDS.get(key.lower().replace(" ", ""))
        if name is None or value.startswith("="):  # a comment, or a key of the file's own
            continue
        if name == "data file":
            detached = value.strip()
            if re.fullmatch(r"LIST(\s+\d)?", detached):
                break
        elif name.endswith("units"):
            lines.append(f"{name}: {value}")
        else:
            vectors = re.sub(r"\(.*?\)", lambda vector: "".join(vector[0].split()) + " ", value)
            lines.append(f"{name}: {' '.join(vectors.lower().split())}")
    return lines, detached


def _after_lines(path: Path, offset: int, count: int) -> int:
    with path.open("rb") as file:
        file.seek(offset)
        for _ in range(count):
            if not file.readline():
                raise EOFError("it ends within the lines that are to be skipped")
        return file.tell()


def _dtype(header: dict[str, Any]) -> np.dtype:
    name = header["type"]
    bits = re.search(r"\d+", name)
    size = int(bits[0]) // 8 if bits else next((n for word, n in _C_SIZES.items() if word in name), None)
    code = {"float": "f4", "double": "f8"}.get(name) or (size and f"{'u' if name[0] == 'u' else 'i'}{size}")
    if not code:
        raise InputError(f"pixels must be numbers, not of the type {name}")
    return np.dtype((">" if header.get("endian") == "big" else "<") + code)


def _roles(kinds: list[str], steps: np.ndarray) -> str:
    """The fastest axis first. An axis without a direction in space holds channels."""
    roles = ""
    for axis, kind in enumerate(kinds):
        if kind == "time":
            choices = "T"
        elif kind in ("domain", "space", "???", "none") and not (len(steps) and np.isnan(steps[axis]).all()):
            choices = "XYZT"
        else:
            choices = "T" if kind == "domain" else "C"
        roles += next((role for role in choices if role == "C" or role not in roles), SCENE)
    return roles


def _geometry(header: dict[str, Any], roles: str, steps: np.ndarray) -> Metadata:
    """`units` has an entry for each axis of the array, but `space units` one for each axis of the world."""
    if len(steps):
        steps = steps[:, :3]  # a fourth coordinate is time
        units = [*header.get("space units", ()), "", "", ""][: steps.shape[1]]
        named = units[0]
    else:
        units = header.get("units") or [""] * len(roles)
        named = units[roles.index("X")]
    units = [unit or named or "mm" for unit in units]
    source = "the NRRD header" if named else "the NRRD header, taken as millimetres"
    if not len(steps):
        sizes = zip(header.get("spacings", ()), units, strict=False)
        return calibration(dict(zip(roles, sizes, strict=False)), source)

    to_mm = np.array([1000 * (metres(unit) or np.nan) for unit in units])
    steps = np.where(steps == 0, 0, steps * to_mm)
    lengths = np.linalg.norm(steps, axis=1) / to_mm[0]
    metadata = calibration(
        {role: (size, units[0]) for role, size in zip(roles, lengths, strict=True)}, source
    )
    if metadata.spacing is None or "Z" not in roles or steps.shape[1] < 3:
        return metadata
    space = header.get("space", "").removesuffix("-time")
    letters = "".join(word[0] for word in space.split("-")) if "-" in space else space[:3]
    origin = np.nan_to_num(header.get("space origin", np.zeros(3)))[:3] * to_mm
    axes = steps[[roles.index(axis) for axis in "XYZ"]]
    return replace(metadata, affine=patient_affine(axes, origin, _TO_RAS.get(letters, LPS_TO_RAS)))
