"""Write labels as a COCO instance file, with exact masks in its run-length code or with polygons."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...image.picture import Picture
from ...render.cutout import require_flat
from ..atomic import atomic_path
from ..seal import BLANK, seal_file
from .tracing import trace


def write_coco(
    path: Path,
    picture: Picture,
    labels: np.ndarray,
    mode: str,
    names: Mapping[int, str] | None = None,
    tolerance: float = 0,
) -> None:
    """Write an annotation for each label but 0, with the label as its id. Each class is a category.

    With a `tolerance`, labels are simplified polygons unless they have holes, which COCO's cannot have.
    """
    require_flat(picture, "a COCO file")
    (height, width), names = labels.shape, names or {}
    annotations = {one["id"]: one for one in _annotations(labels)}
    if tolerance:
        for outline in trace(labels, tolerance):
            rings = [ring.corners.ravel().tolist() for ring in outline.rings]
            if len(rings) == outline.parts:
                annotations[outline.label]["segmentation"] = rings
    if mode in ("classes", "plain"):
        categories = [{"id": label, "name": names.get(label, f"class {label}")} for label in annotations]
        category_of = {label: label for label in annotations}
    else:
        titles = list(dict.fromkeys(["object" if mode == "objects" else "region", *sorted(names.values())]))
        categories = [{"id": number, "name": title} for number, title in enumerate(titles, 1)]
        category_of = {label: 1 + titles.index(name) for label, name in names.items()}
    for label, annotation in annotations.items():
        annotation["category_id"] = category_of.get(label, 1)
    name = picture.path.name if picture.path else "image"
    document = {
        "info": {"description": "cecseg", "version": BLANK},
        "licenses": [],
        "images": [{"id": 1, "file_name": name, "height": height, "width": width}],
        "categories": categories,
        "annotations": list(annotations.values()),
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
