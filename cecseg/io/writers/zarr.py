"""Write labels as OME-Zarr."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...errors import require
from ...image.boxes import Grid
from ...image.picture import Picture
from ...image.units import NGFF_NAMES
from ..atomic import atomic_path
from ..seal import folder_checksum
from .label_image import SOFTWARE, LabelImage

_FLAT_CHUNK, _VOLUME_CHUNK = 1024, 128


def write_zarr(path: Path, image: LabelImage) -> None:
    """Write OME-NGFF 0.4 on Zarr format 2, which most viewers read."""
    zarr = require("zarr", "dask", "writing OME-Zarr")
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
        mark = {"version": __version__, "crc32": folder_checksum(temporary, ".zattrs")}
        group.attrs.update(
            _ome_attributes(picture, [level.shape for level in levels], image.origin) | {SOFTWARE: mark}
        )


def _ome_attributes(
    picture: Picture, shapes: list[tuple[int, ...]], origin: Mapping[str, float]
) -> dict[str, Any]:
    axes = picture.axes.replace("C", "")
    time = picture.header if isinstance(picture.header, dict) else {}
    spacing = {"T": time.get("time_step", 1.0)} | dict(
        zip(axes.replace("T", ""), picture.spacing or (), strict=False)
    )
    clock = {"unit": time["time_unit"]} if time.get("time_unit") else {}
    unit = {"unit": NGFF_NAMES[picture.unit]} if picture.unit in NGFF_NAMES else {}
    scale, datasets = np.array([spacing.get(axis, 1.0) for axis in axes]), []
    for number, shape in enumerate(shapes):
        scale = scale * np.where(np.less(shape, shapes[max(number - 1, 0)]), 2, 1)
        steps: list[dict] = [{"type": "scale", "scale": scale.tolist()}]
        if any(origin.values()):
            steps.append({"type": "translation", "translation": [origin.get(axis, 0.0) for axis in axes]})
        datasets.append({"path": str(number), "coordinateTransformations": steps})
    described = [
        {"name": "t", "type": "time", **clock}
        if axis == "T"
        else {"name": axis.lower(), "type": "space", **unit}
        for axis in axes
    ]
    pyramid = {"version": "0.4", "name": "labels", "type": "nearest", "axes": described, "datasets": datasets}
    return {"multiscales": [pyramid], "image-label": {"version": "0.4"}}
