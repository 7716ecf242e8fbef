"""Fine-tune the network on corrected labels, as Cellpose 2.0 does (Pachitariu and Stringer, 2022)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from tqdm.auto import trange

from ....errors import InputError, require
from ....image.balls import ball_radii
from ....image.boxes import whole
from ....image.source import Source
from .. import constants
from ..detector import Detector, scale_for_radius, untaught_detector
from ..grid import resampled
from ..inputs import input_planes
from ..network import WEIGHT_SHAPES
from ..standardising import Standardisation
from ..votes import LEAST_DEPTH
from .windows import SIDE, Example, targets, warped_window

_MOST_SLICES = 32  # along each axis of a volume
_WARM_UP = 20  # steps


class CorrectedPicture(NamedTuple):
    """A picture in memory with its right `labels`, which count where `known`. Both are (frame, z, y, x)."""

    source: Source
    labels: np.ndarray
    known: np.ndarray


def teach(
    corrections: Iterable[CorrectedPicture], seed: Any, progress: Callable[[int, int], None] | None = None
) -> Detector:
    """The shipped network, fitted further. `progress` hears each step and their number, in place of a bar."""
    require("torch", "train", "teaching objects")
    from .trainer import Trainer

    examples, radii, mixing, selection = list[Example](), [], None, None
    for source, labels, known in corrections:
        selection = None if source.selection is None else source.selection.wanted
        if mixing is not None and len(mixing) != source.channels:
            name = source.header.path or "a picture"
            raise InputError(
                f"{name} has {source.channels} channels, but the first picture has {len(mixing)}"
            )
        for frame, own_labels, own_known in zip(source.frames, labels, known, strict=True):
            # A series' frames without any label have not been corrected.
            if (own_known.any() and len(labels) == 1) or own_labels[own_known].any():
                standardise = Standardisation.of(frame, source.header.rgb, mixing)
                colours, valid = standardise(frame.read([whole(frame.shape)])[0])
                mixing = standardise.mixing
                sizes = np.unique(own_labels[own_known & (own_labels > 0)], return_counts=True)[1]
                dims = 3 if frame.shape[0] > 1 and own_known.all() else 2
                radii.append(ball_radii(sizes * np.prod(frame.spacing), dims))
                examples += _slices(Example(colours, own_labels, valid, own_known & valid), frame.spacing)
    if not sum(map(len, radii)):
        raise InputError("the labels hold no object to learn from")
    # The median is weighted, so that slivers between corrected objects do not set the size.
    every_radius = np.concatenate(radii)
    radius = float(np.quantile(every_radius, 0.5, weights=every_radius, method="inverted_cdf"))
    rng = np.random.default_rng(seed)
    shipped = untaught_detector().weights
    trainer, steps = Trainer({name: shipped[name] for name in WEIGHT_SHAPES}), constants.TEACHING_STEPS
    windows = _windows(rng, examples, scale_for_radius(radius))
    for step in trange(steps, desc="teaching", leave=False, disable=True if progress else None):
        if progress:
            progress(step, steps)
        schedule = min((step + 1) / _WARM_UP, 1, 1.5 * (1 - step / steps))
        trainer.step(
            [next(windows) for _ in range(constants.TEACHING_BATCH)], constants.TEACHING_RATE * schedule
        )
    # A saved model holds half precision, and must give the same labels as this one.
    weights = {name: array.astype(np.float16).astype(np.float32) for name, array in trainer.weights.items()}
    return Detector({**shipped, **weights}, radius, mixing, selection)


def _slices(volume: Example, spacing: tuple[float, ...]) -> Iterator[Example]:
    """Flat examples with square pixels. A volume that is known throughout is also cut across its slices."""
    shape = volume.labels.shape
    across = shape[0] * spacing[0] >= LEAST_DEPTH and shape[0] > 1 and volume.known.all()
    for normal in (0, 1, 2) if across else (0,):
        others = tuple(axis for axis in range(3) if axis != normal)
        used = np.flatnonzero(volume.known.any(axis=others))
        sides = [round(shape[axis] * spacing[axis]) for axis in others]
        nearest = np.ix_(
            *(
                ((np.arange(side) + 0.5) * shape[axis] / side).astype(int)
                for axis, side in zip(others, sides, strict=True)
            )
        )
        for index in used[:: 1 + len(used) // _MOST_SLICES]:
            colours, labels, valid, known = (array.take(index, normal) for array in volume)
            labels = np.unique(np.append(0, labels[nearest]), return_inverse=True)[1][1:].reshape(sides)
            yield Example(
                resampled(colours[None], (1, *sides))[0],
                labels.astype(np.int32),
                valid[nearest],
                known[nearest],
            )


def _windows(
    rng: np.random.Generator, examples: list[Example], scale: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Inputs and targets without end. They keep the picture's colours, and nearly one size."""
    # Half the windows lie on an object, so that a sparse field is learnt too.
    centres = [
        [
            np.argwhere(where)[:: 1 + where.size // 10**6]
            for where in (one.known, one.known & (one.labels > 0))
            if where.any()
        ]
        for one in examples
    ]
    odds = np.sqrt([len(own[-1]) if own else 0 for own in centres])
    while True:
        index = rng.choice(len(examples), p=odds / odds.sum())
        own_scale = scale * np.exp(rng.normal(0, constants.TEACHING_SIZE_SPREAD))
        centre = rng.choice(centres[index][rng.integers(len(centres[index]))])
        reach = round(SIDE / own_scale)
        near = tuple(slice(max(0, at - reach), at + reach) for at in centre)
        part = Example(*(np.ascontiguousarray(array[near]) for array in examples[index]))
        colours, labels, valid, known = warped_window(
            rng, part, own_scale, centre - [side.start for side in near]
        )
        colours = colours * np.exp(
            rng.normal(0, 0.25) + rng.normal(0, 0.08, 3) * np.ptp(colours, axis=2).any()
        )
        colours += rng.normal(0, 0.2) + rng.uniform(0, 0.08) * rng.standard_normal((SIDE, SIDE, 1))
        yield input_planes(colours.astype(np.float32), valid, "auto"), targets(labels, known)
