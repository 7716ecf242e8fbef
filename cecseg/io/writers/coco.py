"""Write labels as a COCO instance file, with exact masks in its run-length code."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...image.picture import Picture
from ...render.cutout import require_flat
from ..atomic import atomic_path
from ..seal import BLANK, seal_file


def write_coco(path: Path, picture: Picture, labels: np.ndarray, mode: str) -> None:
    """Write an annotation for each label but 0, with the label as its id. Each class is a category."""
    require_flat(picture, "a COCO file")
    height, width = labels.shape
    annotations = list(_annotations(labels))
    categories = [{"id": 1, "name": "object" if mode == "objects" else "region"}]
    if mode in ("classes", "plain"):
        categories = [{"id": one["id"], "name": f"class {one['id']}"} for one in annotations]
        annotations = [one | {"category_id": one["id"]} for one in annotations]
    name = picture.path.name if picture.path else "image"
    document = {
        "info": {"description": "cecseg", "version": BLANK},
        "licenses": [],
        "images": [{"id": 1, "file_name": name, "height": height, "width": width}],
        "categories": categories,
        "annotations": annotations,
    }
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(document) + "\n", encoding="utf-8")
        seal_file(temporary)


def _annotations(labels: np.ndarray) -> Iterator[dict[str, Any]]:
    height = len(labels)
    flat = labels.ravel(order="F")  # COCO's runs go down the columns.
    edges = np.concatenate([[0], np.flatnonzero(flat[1:] != flat[:-1]) + 1, [len(flat)]])
    owners = flat[edges[:-1]]
    order = np.argsort(owners, kind="stable")
    numbers, firsts = np.unique(owners[order], return_index=True)
    for label, runs in zip(numbers.tolist(), np.split(order, firsts[1:]), strict=True):
        if not label:
            continue
        starts, stops = edges[runs], edges[runs + 1]
        counts = np.diff(np.column_stack([starts, stops]).ravel(), prepend=0, append=len(flat))
        (left, top), (right, bottom) = np.divmod(starts, height), np.divmod(stops - 1, height)
        y0, y1 = (0, height) if (left != right).any() else (int(top.min()), int(bottom.max()) + 1)
        yield {
            "id": label,
            "image_id": 1,
            "category_id": 1,
            "iscrowd": 0,
            "area": int((stops - starts).sum()),
            "bbox": [int(left[0]), y0, int(right[-1] - left[0]) + 1, y1 - y0],
            "segmentation": {"size": list(labels.shape), "counts": _packed(np.trim_zeros(counts, "b"))},
        }


def _packed(counts: np.ndarray) -> str:
    """COCO's text for run lengths: from the fourth on, the step from two before, five bits a letter."""
    steps = counts.copy()
    steps[3:] -= counts[1:-2]
    letters = bytearray()
    for value in steps.tolist():
        while not -16 <= value < 16:
            letters.append(48 + 32 + (value & 31))
            value >>= 5
        letters.append(48 + (value & 31))
    return letters.decode()
