"""NRRD, with its header attached or detached."""

import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ....errors import InputError, require
from ..calibration import LPS_TO_RAS, calibration, metres, patient_affine
from ..decoded import Request
from ..raw import AT_END, Mapped, data_files, samples
from ..scenes import SCENE, choose, scene_stream
from ..stream import ArrayStream

_ENCODINGS = {"raw": "raw", "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_ENCODINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
_C_SIZES = {"char": 1, "short": 2, "long": 8, "int": 4}
_TO_RAS = {"ras": np.eye(4), "las": np.diag([-1.0, 1.0, 1.0, 1.0])}


def open_nrrd(path: Path, request: Request) -> ArrayStream:
    nrrd = require("nrrd", "microscopy", "reading NRRD")
    with path.open("rb") as file:
        lines, detached = _header_lines(file)
        header = {key.replace(" ", ""): value for key, value in nrrd.read_header(lines).items()}
        paths = [path] if detached is None else data_files(path, detached, file)
        offset = file.tell() if detached is None else 0
    with paths[0].open("rb") as file:
        file.seek(offset)
        for _ in zip(range(header.get("lineskip", 0)), file, strict=False):
            offset = file.tell()

    encoding, skip = _ENCODINGS.get(header["encoding"].lower()), header.get("byteskip", 0)
    if skip == AT_END and encoding == "raw":
        offset, skip = AT_END, 0
    if encoding is None or skip < 0:
        raise InputError(f"its encoding, {header['encoding']} with a byte skip of {skip}, is not supported")
    shape = tuple(int(side) for side in header["sizes"][::-1])
    kinds = [kind.lower() for kind in header.get("kinds", ["???"] * len(shape))]
    steps = np.array(header.get("spacedirections", ()), float)
    roles = _roles(kinds, steps)
    if "Y" not in roles:
        raise InputError(f"it holds no picture, but an array of shape {shape} with one axis in space")
    array = samples(paths, _dtype(header), shape, encoding, offset, skip)
    colours = [kind for kind, role in zip(kinds, roles, strict=True) if role == "C"]
    # ITK marks the colours of a photo only as a vector.
    photo = colours == ["vector"] and array.dtype == np.uint8 and shape[::-1][roles.index("C")] == 3
    return scene_stream(
        array,
        roles[::-1],
        choose([(roles[::-1], shape)], request),
        rgb=photo or colours in (["rgb-color"], ["3-color"], ["rgba-color"]),
        alpha=colours == ["rgba-color"],
        has_windows=isinstance(array, Mapped),
        **_geometry(header, roles, steps),
    )


def _header_lines(file: BinaryIO) -> tuple[list[bytes], str | None]:
    """The lines for pynrrd, which would drop the µ of µm; and the field that names the data files."""
    lines, detached = [], None
    while (line := file.readline()).strip():
        if named := re.match(rb"data ?file: (.*)", line):
            detached = named[1].decode().strip()
            if re.fullmatch(r"LIST(\s+\d)?", detached):
                break
        else:
            lines.append(re.sub(rb"\xc2?\xb5|\xce\xbc", b"u", line).replace("Å".encode(), b"A"))
    return lines, detached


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


def _geometry(header: dict[str, Any], roles: str, steps: np.ndarray) -> dict:
    if len(steps):
        units = (header.get("spaceunits") or [""])[:1] * len(roles)
        sizes = np.linalg.norm(steps, axis=1)
    else:
        units, sizes = header.get("units") or [""] * len(roles), header.get("spacings", ())
    lengths = {role: (size, unit or "mm") for role, size, unit in zip(roles, sizes, units, strict=False)}
    named = units[roles.index("X")]
    facts = calibration(lengths, "the NRRD header" if named else "the NRRD header, taken as millimetres")
    if facts and "Z" in roles and len(steps) and steps.shape[1] >= 3:
        space = header.get("space", "").lower().removesuffix("-time")
        letters = "".join(word[0] for word in space.split("-")) if "-" in space else space[:3]
        scale = 1000 * (metres(named) or 1e-3)
        origin = np.nan_to_num(header.get("spaceorigin", np.zeros(3)))[:3]
        axes = steps[[roles.index(axis) for axis in "XYZ"], :3]
        facts["affine"] = patient_affine(axes * scale, origin * scale, _TO_RAS.get(letters, LPS_TO_RAS))
    return facts
