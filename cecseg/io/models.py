"""Models as JSON files. docs/classes.md describes the format."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core import families
from ..core.entropy import make_code
from ..errors import InputError
from ..image.scaling import TOP, Scaling
from ..modes.classes.classifier import Classifier
from ..modes.classes.ramps import WIDEST_RAMP
from ..modes.classes.recipe import Recipe
from ..modes.classes.scorer import Scorer
from ..modes.options import FEATURES
from .atomic import atomic_path

_FORMAT = "cecseg-model"
_VERSION = 1
_LARGEST_FILE = 1 << 26


def write_model(classifier: Classifier, path: str | PathLike[str]) -> None:
    """Write one key to a line. Floats keep every digit, so a loaded model gives the same labels."""
    recipe = classifier.recipe
    record = {
        "format": _FORMAT,
        "version": _VERSION,
        **recipe.to_json(),
        "flatten": recipe.flatten,
        "labels": classifier.numbers,
        **Scorer(classifier.means, classifier.covariance).to_json(),
        "coupling": classifier.coupling,
        "ramp": classifier.ramp,
        "sharpening": classifier.sharpening,
        "family": {"name": type(classifier.family).__name__, **vars(classifier.family)},
        "floor": classifier.floor,
    }
    lines = [f'  "{key}": {json.dumps(value, default=_plain)}' for key, value in record.items()]
    with atomic_path(path) as temporary:
        temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_model(path: str | PathLike[str]) -> Classifier:
    """Read a model, checking every number that a kernel will rely on."""
    try:
        with Path(path).open("rb") as file:
            record = json.loads(file.read(_LARGEST_FILE))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a cecseg model: it is not valid JSON") from error
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f"{path} is not a cecseg model")
    if record.get("version") != _VERSION:
        raise InputError(
            f"{path} is a model of version {record.get('version')!r}, but cecseg reads only {_VERSION}"
        )
    try:
        return _classifier(record)
    except KeyError as error:
        raise InputError(f"{path} is a damaged model: it lacks {error}") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is a damaged model: {error}") from error


def _plain(value: Any) -> Any:
    return np.asarray(value).tolist()


def _numbers(record: dict[str, Any], key: str, *shape: int | None, positive: bool = False) -> np.ndarray:
    """The finite array under `key`. A side of None may have any length but 0."""
    array = np.array(record[key], np.float64)
    fits = array.ndim == len(shape) and all(b in (None, a) for a, b in zip(array.shape, shape, strict=True))
    if not (fits and array.size and np.isfinite(array).all()) or (positive and array.min() <= 0):
        raise ValueError(f"'{key}' has the wrong shape or impossible values")
    return array


def _recipe(record: dict[str, Any]) -> Recipe:
    stored = record["scaling"]
    offset = _numbers(stored, "offset", None)
    span = _numbers(stored, "span", len(offset), positive=True)
    mixing = None if stored["mixing"] is None else _numbers(stored, "mixing", len(offset), None)
    colours = len(offset) if mixing is None else mixing.shape[1]
    shift = None if stored["shift"] is None else _numbers(stored, "shift", colours)
    if {"gray": 1, "rgb": 3, "bands": colours}.get(stored["kind"]) != colours or stored["lattice"] not in (
        0,
        TOP,
    ):
        raise ValueError("its scaling is of an unknown kind")
    if record["features"] not in FEATURES or not isinstance(record["flatten"], bool):
        raise ValueError("its features are of an unknown kind")
    scaling = Scaling(stored["kind"], offset, span, mixing, shift, stored["lattice"])
    deviation = float(_numbers(record, "deviation", positive=True))
    return Recipe(record["features"], scaling, deviation, flatten=record["flatten"])


def _classifier(record: dict[str, Any]) -> Classifier:
    recipe = _recipe(record)
    labels = _numbers(record, "labels", None, positive=True)
    if (labels % 1).any() or labels.max() >= 1 << 31:
        raise ValueError("its labels are not whole numbers")
    means = _numbers(record, "means", len(labels), None)
    dims = means.shape[1]
    if dims not in (recipe.plane_count(volume=False), recipe.plane_count(volume=True)):
        raise ValueError("its means do not match its features")
    covariance = _numbers(record, "covariance", dims, dims)
    if np.linalg.eigvalsh(covariance)[0] <= 0 or not np.allclose(covariance, covariance.T):
        raise ValueError("its covariance is not positive definite")
    parameters, kinds = (
        dict(record["family"]),
        {one.__name__: one for one in families.Family.__subclasses__()},
    )
    if (kind := kinds.get(parameters.pop("name"))) is None:
        raise ValueError("its family is unknown")
    family, floor = kind(**parameters), _numbers(record, "floor", dims, positive=True)
    make_code([family], floor, 1.0)  # refuses a family made for another number of planes
    if type(record["ramp"]) is not int or not 0 <= record["ramp"] <= WIDEST_RAMP:
        raise ValueError(f"'ramp' is not a whole number from 0 to {WIDEST_RAMP}")
    coupling, sharpening = (float(_numbers(record, key)) for key in ("coupling", "sharpening"))
    return Classifier(
        recipe,
        means,
        covariance,
        labels.astype(np.int64),
        coupling,
        record["ramp"],
        sharpening,
        family,
        floor,
    )
