"""Write labels as OME-Zarr."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...errors import InputError, require
from ...image.boxes import Grid
from ...image.picture import Picture
from ..atomic import atomic_path
from .label_image import SOFTWARE, LabelImage
from .zarr import UNITS

_FLAT_CHUNK, _VOLUME_CHUNK = 1024, 128


def write_zarr(path: Path, image: LabelImage) -> None:
    """Write OME-NGFF 0.4 on Zarr format 2, which the most viewers read."""
    zarr = require("zarr", "dask", "writing OME-Zarr")
    check_replaceable(path)
    picture, levels = image.picture, image.levels
    axes = picture.axes.replace("C", "")
    side = _VOLUME_CHUNK if "Z" in axes else _FLAT_CHUNK
    with atomic_path(path) as temporary:
        group = zarr.open_group(temporary, mode="w", zarr_format=2)
        for number, level in enumerate(levels):
            chunks = [1 if axis == "T" else min(side, n) for axis, n in zip(axes, level.shape, strict=True)]
            array = group.create_array(
                str(number),
                shape=level.shape,
                dtype=level.dtype,
                chunks=tuple(chunks),
                fill_value=0,
                compressors={"id": "blosc", "cname": "zstd", "clevel": 1, "shuffle": 0},
                chunk_key_encoding={"name": "v2", "separator": "/"},
            )
            sides = [
                n if axis == "T" else n * (2 if "Z" in axes else 4)
                for axis, n in zip(axes, chunks, strict=True)
            ]
            for box in Grid(level.shape, tuple(sides)):
                array[box] = piece = level[box]
                image.done(piece.size)
        group.attrs.update(_ome_attributes(picture, [level.shape for level in levels], image.origin))


def is_ours(path: Path) -> bool:
    try:
        return SOFTWARE in json.loads((path / ".zattrs").read_bytes())
    except (OSError, ValueError):
        return False


def check_replaceable(path: Path) -> None:
    """Refuse to replace a folder that is not an earlier output."""
    if os.path.lexists(path) and not is_ours(path):
        raise InputError(f"{path} exists and is not an output of cecseg: remove it, or write elsewhere")


def _ome_attributes(
    picture: Picture, shapes: list[tuple[int, ...]], origin: Mapping[str, float]
) -> dict[str, Any]:
    axes = picture.axes.replace("C", "")
    spacing = dict(zip(axes.replace("T", ""), picture.spacing or (), strict=False))
    unit = {"unit": UNITS[picture.unit]} if picture.unit in UNITS else {}
    scale, datasets = np.array([spacing.get(axis, 1.0) for axis in axes]), []
    for number, shape in enumerate(shapes):
        scale = scale * np.where(np.less(shape, shapes[max(number - 1, 0)]), 2, 1)
        steps: list[dict] = [{"type": "scale", "scale": scale.tolist()}]
        if any(origin.values()):
            steps.append({"type": "translation", "translation": [origin.get(axis, 0.0) for axis in axes]})
        datasets.append({"path": str(number), "coordinateTransformations": steps})
    described = [
        {"name": "t", "type": "time"} if axis == "T" else {"name": axis.lower(), "type": "space", **unit}
        for axis in axes
    ]
    pyramid = {"version": "0.4", "name": "labels", "type": "nearest", "axes": described, "datasets": datasets}
    return {"multiscales": [pyramid], "image-label": {"version": "0.4"}, SOFTWARE: {"version": __version__}}
