"""Fitted classes, which label pixels by mean-field inference in a Potts model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from ...blocks.meanfield import discourage_ramps, framed, mean_field, neighbour_taps, strongest, unframed
from ...features.bank import Bank, at_pixels
from ...features.filters import blur
from ...features.materials import Cells, MaterialFeatures
from ...features.mixing import WIDEST_REACH, Mixing
from ...features.planes import Planes, Tile
from ...image.depth import BitDepth
from ...image.threads import in_threads
from ...image.windows import Window, spread
from .energy import Energy
from .scorer import Scorer

# Confidence is tanh(lead / this), for a lead in nats over the next class.
_SURE = 6.0


@dataclass(frozen=True, eq=False)
class Classifier:
    """A pixel's code length in a class is the sum of the scorers' and the class's `label_costs`."""

    features: MaterialFeatures
    scorers: Sequence[Scorer]
    label_costs: np.ndarray
    numbers: np.ndarray  # the label of each class; then that of the surround, if the features have one
    coupling: float  # what a pixel gains, in nats, from a neighbourhood that is wholly of its class
    rounds: tuple[int, ...]  # of mean field; before each later stage, the labels so far show the ramps
    energy: Energy
    selection: tuple[int | str, ...] | None = None  # the channels that it is for, as the user chose them
    legacy_stains: bool = True  # as in `Selection`; `for_channels` clears it for new classes
    class_names: tuple[str, ...] | None = None  # for the labels in rising order

    def named(self, names: Mapping[int, str]) -> Self:
        """The classifier with these names for its labels. A label may lack one."""
        if not names:
            return self
        return replace(self, class_names=tuple(names.get(label, "") for label in np.unique(self.numbers)))

    def version3_fields(self) -> dict[str, Any]:
        """What version 3 of the model file adds to version 2, as plain values."""
        depth, mixing = self.features.depth, self.features.mixing
        return {
            "legacy_stains": self.legacy_stains,
            "class_names": self.class_names,
            "depth": None if depth is None else asdict(depth),
            "mixing": None if mixing is None else asdict(mixing),
        }

    def with_version3_fields(self, record: dict[str, Any]) -> Self:
        """The opposite of `version3_fields`. It raises KeyError, TypeError or ValueError for damage."""
        names, depth, mixing = record["class_names"], record["depth"], record["mixing"]
        if not isinstance(record["legacy_stains"], bool):
            raise ValueError("'legacy_stains' is neither true nor false")
        if names is not None:
            if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
                raise ValueError("'class_names' is not a list of names")
            names = tuple(names)
        if depth is not None:
            depth = BitDepth(float(depth["highest"]), str(depth["dtype"]))
        if mixing is not None:
            mixing = Mixing(int(mixing["reach"]), float(mixing["sigma"]), float(mixing["gain"]))
            if not (0 <= mixing.sigma <= mixing.reach <= WIDEST_REACH and 0 < mixing.gain < 1e3):
                raise ValueError("'mixing' has impossible values")
        features = replace(self.features, depth=depth, mixing=mixing)
        return replace(self, features=features, legacy_stains=record["legacy_stains"], class_names=names)

    @property
    def reach(self) -> int:
        """How many cells away the planes can change a label."""
        return sum(self.rounds) + (len(self.rounds) - 1) * self.features.ramp

    def suits(self, *, volume: bool) -> bool:
        """Whether the planes of a volume, or of a flat picture, are those of the scorers."""
        if (cells := self.features.blank(volume=volume)) is None:
            return False
        sizes = {(False, len(cells.planes))}
        if isinstance(self.features, Bank) and cells.coarse is not None:
            sizes |= {(False, self.features.plain), (True, len(cells.coarse))}
        fitted = {(one.coarse, one.means.shape[1]) for one in self.scorers} | {
            (False, len(self.energy.floor))
        }
        return fitted <= sizes

    def tiles(self, window: Window, planes: Planes) -> list[Tile]:
        return planes.tiles(window, self.reach, len(self.label_costs) + len(self.energy.floor))

    def evidence(self, cells: Cells) -> np.ndarray:
        """Minus the code lengths (class, z, y, x), `framed`."""
        total = -self.label_costs.astype(np.float32)[:, None, None, None]
        for scorer in self.scorers:
            if scorer.coarse and cells.coarse is not None:
                strides = self.features.alignment(cells.spacing)
                lengths = at_pixels(scorer.lengths(cells.coarse), strides, cells.raster.shape)
            else:
                lengths = scorer.lengths(cells.planes)
            total = np.subtract(total, lengths, out=lengths)
        return framed(total)

    def shares(self, cells: Cells, shape: Sequence[int], spacing: Sequence[float]) -> np.ndarray:
        """The `framed` shares (class, z, y, x) of the pixels of a window that has these cells."""
        evidence, valid = self.evidence(cells), framed(cells.raster.inside)
        taps = neighbour_taps(cells.raster.shape, cells.spacing)
        reach = [round(self.features.ramp / step) for step in cells.spacing]
        shares, spare, current = np.zeros_like(evidence), np.empty_like(evidence), evidence
        for stage, rounds in enumerate(self.rounds):
            if stage and self.features.ramp and self.coupling and len(evidence) > 2:
                labels, current = unframed(np.where(valid, strongest(shares), np.int32(-1))), evidence.copy()
                discourage_ramps(current, labels, self.scorers[0].products, reach)
            for _ in range(rounds):
                mean_field(current, valid, taps, self.coupling, shares, spare)
                shares, spare = spare, shares
        if max(grain := self.features.grain(spacing)) == 1:
            return shares
        # Blurring the cells' shares over a part of a cell takes the steps out of the borders.
        steps = [1 / side if side > 1 else 9.0 for side in grain]
        return framed(np.array([blur(spread(one, grain, shape), 0.4, steps) for one in unframed(shares)]))

    def label(self, window: Window, planes: Planes) -> np.ndarray:
        """The int32 labels of an aligned window: those of the whole frame, except within the margin."""
        raster, numbers = window.raster, self.numbers.astype(np.int32)
        labels = np.full(raster.shape, numbers[0])

        def label_tile(tile: Tile) -> None:
            labels[tile.own] = numbers.take(unframed(strongest(self._shares(tile)))[tile.inner])

        if np.ptp(numbers[: len(self.label_costs)]):
            in_threads(label_tile, self.tiles(window, planes))
        return self._on_materials(labels, window, numbers[-1])

    def confidence(self, window: Window, planes: Planes) -> np.ndarray:
        """From 0 to 1, how far each pixel's label leads the next best."""
        result, numbers = np.ones(window.raster.shape, np.float32), self.numbers[: len(self.label_costs)]
        for tile in self.tiles(window, planes) if len(numbers) > 1 else ():
            shares = unframed(self._shares(tile))[:, *tile.inner]
            if np.ptp(numbers):
                totals = np.sort(
                    [shares[numbers == number].sum(axis=0) for number in np.unique(numbers)], axis=0
                )
            else:
                totals = shares[::-1]  # The first is the only class with strokes, and the other is all else.
            lead = np.log((totals[-1] + 1e-30) / (totals[-2] + 1e-30))
            result[tile.own] = np.tanh(np.maximum(lead, 0) / _SURE)
        return self._on_materials(result, window, 1.0)

    def _shares(self, tile: Tile) -> np.ndarray:
        return self.shares(tile.cells(), tile.window.raster.shape, tile.window.raster.spacing)

    def _on_materials(self, result: np.ndarray, window: Window, surround: float) -> np.ndarray:
        if self.features.surround is not None:
            result[~self.features.materials(window.raster).inside] = surround
        if window.raster.valid is not None:
            result *= window.raster.valid
        return result
