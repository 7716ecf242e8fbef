"""Models as JSON files. docs/classes.md and docs/objects.md describe the format."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core import families
from ..errors import InputError
from ..features.bank import Bank
from ..features.materials import MaterialFeatures
from ..features.ramps import WIDEST_RAMP
from ..image.scaling import TOP, Scaling
from ..modes.classes.classifier import Classifier
from ..modes.classes.energy import Energy
from ..modes.classes.scorer import Scorer
from ..modes.classes.version1 import ClassifierOne, FeaturesOne
from ..modes.objects.detector import Detector
from ..modes.options import FEATURES
from .atomic import atomic_path
from .object_models import detector_record, stored_detector

_FORMAT = "cecseg-model"
_LARGEST_FILE = 1 << 26
# No fitted number but a picture's own value comes near this, and float32 still holds its square.
_HUGE = 1e12
_TOKEN = 384

Record = dict[str, Any]


def write_model(model: Classifier | Detector, path: str | PathLike[str]) -> None:
    """Write one key to a line. Floats keep every digit, so a loaded model gives the same labels."""
    record: Record = {"format": _FORMAT, "version": 1 if isinstance(model, ClassifierOne) else 3}
    record |= detector_record(model) if isinstance(model, Detector) else _classifier_record(model)
    lines = [f'  "{key}": {json.dumps(value, default=_plain)}' for key, value in record.items()]
    with atomic_path(path) as temporary:
        temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _classifier_record(classifier: Classifier) -> Record:
    features, energy, (scorer, *_) = classifier.features, classifier.energy, classifier.scorers
    record = features.to_json()
    record |= {key: getattr(features, key) for key in ("flatten", "ramp", "sharpening")}
    record |= {"labels": classifier.numbers, "coupling": classifier.coupling, "floor": energy.floor}
    record["family"] = {"name": type(energy.family).__name__, **vars(energy.family)}
    if isinstance(classifier, ClassifierOne):
        record |= {"means": scorer.means, "covariance": scorer.covariances[0]}
    else:
        record |= {key: getattr(features, key) for key in ("exposure", "surround", "deep_axes", "rotation")}
        record |= {key: getattr(energy, key) for key in ("label_weight", "face_price", "class_price")}
        record |= {
            "channels": classifier.selection,
            "bank": isinstance(features, Bank),
            "rounds": classifier.rounds,
        }
        record |= {
            "label_costs": classifier.label_costs,
            "scorers": [one.to_json() for one in classifier.scorers],
        }
        record |= classifier.version3_fields()
    return record


def read_model(path: str | PathLike[str]) -> Classifier | Detector:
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
    if (version := record.get("version")) not in (1, 2, 3):
        raise InputError(f"{path} is a model of version {version!r}, but cecseg reads only 1 to 3")
    try:
        if version == 3 and record.get("mode") == "objects":
            radius, mixing = (
                _numbers(record, "radius", low=0.1, high=1e6),
                _numbers(record, "mixing", None, 3),
            )
            return stored_detector(record, float(radius), mixing, _selection(record))
        classifier = _first_version(record) if version == 1 else _second_version(record)
        if version == 3:
            classifier = classifier.with_version3_fields(record)
        if not (classifier.suits(volume=False) or classifier.suits(volume=True)):
            raise ValueError("its means do not match its features")
    except KeyError as error:
        raise InputError(f"{path} is a damaged model: it lacks {error}") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is a damaged model: {error}") from error
    return classifier


def model_mode(path: str | PathLike[str]) -> str:
    """The mode that a model labels in. What is wrong with a file is for `read_model` to say."""
    try:
        return "objects" if isinstance(read_model(path), Detector) else "classes"
    except InputError:
        return "classes"


def _plain(value: Any) -> Any:
    return np.asarray(value).tolist()


def _numbers(
    record: Record, key: str, *shape: int | None, low: float = -_HUGE, high: float = _HUGE
) -> np.ndarray:
    """The array under `key`, with values from `low` to `high`. A side of None may have any length but 0."""
    array = np.array(record[key], np.float64)
    fits = array.ndim == len(shape) and all(b in (None, a) for a, b in zip(array.shape, shape, strict=True))
    if not (fits and array.size and low <= array.min() and array.max() <= high):
        raise ValueError(f"'{key}' has the wrong shape or impossible values")
    return array


def _optional(record: Record, key: str, *shape: int | None, **limits: float) -> np.ndarray | None:
    return None if record[key] is None else _numbers(record, key, *shape, **limits)


def _scaling(stored: Record) -> Scaling:
    offset = _numbers(stored, "offset", None, low=-1e308, high=1e308)
    span = _numbers(stored, "span", len(offset), low=1e-308, high=1e308)
    mixing = _optional(stored, "mixing", len(offset), None)
    colours = len(offset) if mixing is None else mixing.shape[1]
    shift = _optional(stored, "shift", colours)
    tails = _optional({"tails": None} | stored, "tails", 2, len(offset), low=0)
    if {"gray": 1, "rgb": 3, "bands": colours}.get(stored["kind"]) != colours or stored["lattice"] not in (
        0,
        TOP,
    ):
        raise ValueError("its scaling is of an unknown kind")
    return Scaling(stored["kind"], offset, span, mixing, shift, stored["lattice"], tails)


def _features(record: Record) -> Record:
    """The fields of the features that both versions have."""
    if record["features"] not in FEATURES or not isinstance(record["flatten"], bool):
        raise ValueError("its features are of an unknown kind")
    if type(record["ramp"]) is not int or not 0 <= record["ramp"] <= WIDEST_RAMP:
        raise ValueError(f"'ramp' is not a whole number from 0 to {WIDEST_RAMP}")
    return {
        "name": record["features"],
        "scaling": _scaling(record["scaling"]),
        "deviation": float(_numbers(record, "deviation", low=1 / _HUGE)),
        "flatten": record["flatten"],
        "ramp": record["ramp"],
        "sharpening": float(_numbers(record, "sharpening", low=0, high=min(record["ramp"], 1))),
    }


def _labels(record: Record, count: int | None) -> np.ndarray:
    labels = _numbers(record, "labels", count, low=1, high=(1 << 31) - 1)
    if (labels % 1).any():
        raise ValueError("its labels are not whole numbers")
    return labels.astype(np.int64)


def _selection(record: Record) -> tuple[int | str, ...] | None:
    channels = record["channels"]
    if channels is not None and not (
        type(channels) is list and channels and {*map(type, channels)} <= {int, str}
    ):
        raise ValueError("'channels' is not a list of numbers and names")
    return channels and tuple(channels)


def _energy(record: Record, *weights: float) -> Energy:
    parameters, kinds = (
        dict(record["family"]),
        {one.__name__: one for one in families.Family.__subclasses__()},
    )
    if (kind := kinds.get(parameters.pop("name"))) is None:
        raise ValueError("its family is unknown")
    energy = Energy(kind(**parameters), _numbers(record, "floor", None, low=1e-30), *weights)
    energy.code(1.0)  # refuses a family made for another number of planes
    return energy


def _first_version(record: Record) -> Classifier:
    labels = _labels(record, None)
    means = _numbers(record, "means", len(labels), None)
    covariance = _numbers(record, "covariance", means.shape[1], means.shape[1])
    if np.linalg.eigvalsh(covariance)[0] < 1 / _HUGE or not np.allclose(covariance, covariance.T):
        raise ValueError("its covariance is not positive definite")
    scorer = Scorer(means, np.array([covariance] * len(means)), np.arange(len(means)))
    coupling, energy = float(_numbers(record, "coupling", low=0, high=1e3)), _energy(record, 1.0, 0.75, 0.0)
    return ClassifierOne(
        FeaturesOne(**_features(record)), [scorer], np.zeros(len(means)), labels, coupling, (5, 3, 3), energy
    )


def _second_version(record: Record) -> Classifier:
    fields = _features(record)
    fields["exposure"] = exposure = _optional(record, "exposure", None, low=-1e150, high=1e150)
    fields["surround"] = _optional(record, "surround", len(fields["scaling"].offset), low=-1e308, high=1e308)
    fields |= {
        "deep_axes": _optional(record, "deep_axes", _TOKEN, None),
        "rotation": _optional(record, "rotation", None, None),
    }
    if (exposure is not None and not exposure.std()) or (fields["deep_axes"] is None) == (
        fields["name"] == "deep"
    ):
        raise ValueError("'exposure' or 'deep_axes' is impossible")
    costs, scorers = (
        _numbers(record, "label_costs", None),
        [Scorer.from_json(one) for one in record["scorers"]],
    )
    if {one.owners[-1] + 1 for one in scorers} != {len(costs)} or not isinstance(record["bank"], bool):
        raise ValueError("its scorers do not match its labels")
    if fields["ramp"] and len(scorers[0].means) != len(costs):
        raise ValueError("'ramp' needs one density for each class")
    weights = (float(_numbers(record, key, low=0)) for key in ("label_weight", "face_price", "class_price"))
    return Classifier(
        (Bank if record["bank"] else MaterialFeatures)(**fields),
        scorers,
        costs,
        _labels(record, len(costs) + (fields["surround"] is not None)),
        float(_numbers(record, "coupling", low=0, high=1e3)),
        tuple(_numbers(record, "rounds", None, low=1, high=20).astype(int).tolist()[:4]),
        _energy(record, *weights),
        _selection(record),
    )
