"""Shipped weight files: named arrays, with a record of the commit, data and settings that made them."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

PROVENANCE = "provenance"


def load_weights(path: Path, shapes: Mapping[str, tuple[int, ...]], inputs: str) -> dict[str, np.ndarray]:
    """The file's arrays, if they have these `shapes` and were fitted to the `inputs` that the code now makes.

    `inputs` is a name that the caller changes whenever the meaning of the weights' inputs does.
    """
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    provenance = json.loads(arrays.pop(PROVENANCE).item())
    if {name: array.shape for name, array in arrays.items()} != shapes or provenance["inputs"] != inputs:
        raise RuntimeError(f"{path} does not fit this code: rebuild it with {provenance['command']}")
    return arrays
