"""Taught objects in a model file of version 3. docs/objects.md describes the format."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from ..modes.objects.detector import SHAPES, Detector
from ..modes.objects.inputs import INPUTS

_HALF = np.dtype("<f2")


def detector_record(detector: Detector) -> dict[str, Any]:
    """The fields that follow the format and the version."""
    weights = {
        name: base64.b64encode(array.astype(_HALF).tobytes()).decode()
        for name, array in detector.weights.items()
    }
    return {
        "mode": "objects",
        "inputs": INPUTS,
        "radius": detector.radius,
        "channels": detector.selection,
        "mixing": detector.mixing,
        "weights": weights,
    }


def stored_detector(
    record: dict[str, Any], radius: float, mixing: np.ndarray, selection: tuple | None
) -> Detector:
    """The detector of a record whose other fields have been checked. Damage raises KeyError or ValueError."""
    if record["inputs"] != INPUTS:
        raise ValueError("its network takes inputs of an unknown kind")
    weights = {}
    for name, shape in SHAPES.items():
        values = np.frombuffer(base64.b64decode(record["weights"][name], validate=True), _HALF)
        if values.size != np.prod(shape) or not np.isfinite(values).all():
            raise ValueError(f"its weights '{name}' have the wrong size or impossible values")
        weights[name] = values.astype(np.float32).reshape(shape)
    return Detector(weights, radius, mixing, selection)
