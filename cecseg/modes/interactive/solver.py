"""Map one frame's marked pixels to blocks, label the blocks, and map those labels back to pixels."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from ...core.labels import renumber
from ...core.starts import commonest_labels
from ...image.boxes import Box, corner, padded, sides, strips, whole, within
from ...image.mosaic import label_areas
from ...image.raster import Raster
from ..regions.cut import Cut
from ..regions.multiresolution import FrameRegions
from ..regions.working import Working
from .choosing import choose_areas
from .clicks import ClickedObject
from .constants import BOXED, CLEARLY_NEARER, FEWEST_BOXED, MARKED_SMOOTHNESS, MOST_SCORED
from .cues import Marks
from .flooding import lie_in, obey
from .graph import SteeringGraph
from .hierarchies import close_up, fine_enough, walkable

_SAMPLED_PIXELS = 1 << 17

# A viewer solves at each click, so what does not depend on the marks stays for as long as its hierarchy.
_prepared: WeakKeyDictionary[FrameRegions, tuple[SteeringGraph, np.ndarray, np.ndarray]] = WeakKeyDictionary()
# Likewise the object of the latest first marks, from which a viewer's further clicks go on.
_first_objects: WeakKeyDictionary[FrameRegions, tuple[bytes, ClickedObject]] = WeakKeyDictionary()


def guided(cut: Cut, seeds: np.ndarray) -> np.ndarray:
    """The labels of a frame with some `seeds` (z, y, x) on valid pixels."""
    places = np.array(np.nonzero(seeds))
    numbers, wanted = np.unique(seeds[tuple(places)], return_inverse=True)
    frame = MarkedFrame(walkable(cut) if len(numbers) <= MOST_SCORED else fine_enough(cut, len(numbers)))
    blocks, count = frame.blocks_of(places), len(frame.graph)
    covered = np.bincount(blocks, minlength=count + 1)[1:] / frame.sizes
    areas = choose_areas(frame.graph, _majority(blocks, wanted + 1, count), covered)
    return frame.labels(np.append(0, numbers)[areas], places, numbers[wanted])


def selected(cut: Cut, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> np.ndarray:
    """1 on the object of a frame. Clicks are columns (z, y, x). Without any inside, there must be a box."""
    frame, shape = MarkedFrame(walkable(cut)), cut.frame.source.shape
    if box is None:
        return frame.select(inside, outside, None)
    box = tuple(
        slice(int(at.min(initial=part.start)), int(at.max(initial=part.stop - 1)) + 1)
        for part, at in zip(box, inside, strict=True)
    )
    labels, held = np.zeros(shape, np.int32), frame.shares(box).sum()
    window = padded(box, [side // 2 + 2 for side in sides(box)], shape)
    if held >= FEWEST_BOXED or (held and (window == whole(shape) or not cut.prepared.setup.named_blocks)):
        return frame.select(inside, outside, box)
    if held:
        origin = np.array(corner(window))[:, None]
        frame, outside = MarkedFrame(close_up(cut, window)), outside[:, lie_in(outside, window)]
        labels[window] = frame.select(inside - origin, outside - origin, within(box, window))
    return labels


def cost_terms_of(cut: Cut, labels: np.ndarray) -> np.ndarray:
    """The energy's terms for each working pixel, with each of the cut's blocks under its commonest label."""
    blocks, tree = cut.frame.blocks().reshape(-1), cut.frame.tree
    sample = slice(None, None, len(blocks) // _SAMPLED_PIXELS | 1)
    groups = _majority(blocks[sample], labels.reshape(-1)[sample], tree.count)
    return tree.cost_terms(renumber(groups), cut.height)


class MarkedFrame:
    """The hierarchy of a frame in memory, with its `graph`, and its full-size `blocks` and their `sizes`."""

    def __init__(self, frame: FrameRegions) -> None:
        assert isinstance(frame.working, Working)
        self._frame, self._working = frame, frame.working
        self.raster: Raster = frame.source.read([whole(frame.source.shape)])[0]
        if frame not in _prepared:
            blocks = frame.blocks()
            _prepared[frame] = (
                SteeringGraph.of(frame.working),
                blocks,
                _sizes(blocks, frame.tree.count).clip(1),
            )
        self.graph, self.blocks, self.sizes = _prepared[frame]
        self._scale = np.maximum(np.divide(sides(frame.source.bounds), frame.working.blocks.shape), 1)

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> np.ndarray:
        places, wanted = np.hstack([inside, outside]), np.repeat([1, 0], [inside.shape[1], outside.shape[1]])
        clicked = self.blocks_of(places) - 1
        ins, outs = clicked[wanted == 1].tolist(), clicked[wanted == 0].tolist()
        own, other = np.zeros((2, len(self.graph)), bool)
        boxed = None
        if box is None:
            own[ins[0]] = True
        else:
            shares = self.shares(box)
            boxed = shares > BOXED * shares.max()
            if boxed.all():  # Such a box says nothing about the object, so the clicks must.
                own[ins] = other[outs] = True
        chosen = self._first_object(Marks(own, other & ~own, boxed)).after(ins, outs).chosen
        labels = self.labels(chosen, places, wanted)
        for axis, part in enumerate(box or ()):
            along = np.moveaxis(labels, axis, 0)
            along[: part.start] = along[part.stop :] = 0
        return labels

    def _first_object(self, marks: Marks) -> ClickedObject:
        key = b"".join(one.tobytes() for one in (marks.own, marks.other, marks.boxed) if one is not None)
        latest = _first_objects.get(self._frame)
        if latest is None or latest[0] != key:
            _first_objects[self._frame] = latest = key, ClickedObject.find(self.graph, marks)
        return latest[1]

    def shares(self, box: Box) -> np.ndarray:
        """How much of each block lies in a box."""
        return _sizes(self.blocks[box], len(self.graph)) / self.sizes

    def blocks_of(self, places: np.ndarray) -> np.ndarray:
        """The block, from 1, that each of the pixels `places` (3, n) speaks for.

        Blocks are a working pixel or two off their edges, so a mark near one goes by its colour.
        """
        found = self.blocks[tuple(places)]
        if not self._working.snaps:
            return found
        palette, steps = self._working.colours, np.diag(np.ceil(1.5 * self._scale).astype(int))
        offsets = np.vstack([0 * steps[0], steps, -steps]).T[:, :, None]
        for some in strips(len(found), 32):
            nearby = (places[:, None, some] + offsets).clip(0, np.reshape(self.blocks.shape, (3, 1, 1)) - 1)
            blocks, values = self.blocks[tuple(nearby)], self.raster.values[tuple(places[:, some])]
            levels = self._working.features.scaling.apply(Raster(values[None, None], None)).values[0, 0]
            misfits = np.square(levels @ palette.mixing.T - palette.means[blocks]).sum(axis=-1)
            misfits[1:] = CLEARLY_NEARER * misfits[1:] + palette.variances[blocks[0]].sum(axis=-1)
            misfits[blocks == 0] = np.inf
            found[some] = np.take_along_axis(blocks, misfits.argmin(axis=0)[None], axis=0)[0]
        return found

    def labels(self, of_blocks: np.ndarray, places: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The blocks' labels at full size, with exact borders, and with the `wanted` ones at `places`."""
        regions = self.graph.pieces(of_blocks)
        numbers = np.zeros(regions.max() + 2, np.int32)
        numbers[regions + 1] = of_blocks
        labels = self._frame.labels(self._frame.level(regions, MARKED_SMOOTHNESS)).array()
        lines, blocks = (one.reshape(-1, labels.shape[2]) for one in (labels, self.blocks))
        for band in strips(*lines.shape):
            # A mask may cut islands off a block, and they come back as further regions.
            islands = np.nonzero(lines[band] >= len(numbers)) if self._frame.may_fray else ((), ())
            np.take(numbers, lines[band], out=lines[band], mode="clip")
            lines[band][islands] = of_blocks[blocks[band][islands] - 1]
        reach = np.ceil(self._scale * np.maximum(self._working.cell, 2)).astype(int)
        reach = np.minimum(reach, np.subtract(labels.shape, 1)).tolist()
        obey(labels, places, wanted, self.raster, self._working.features.scaling, reach)
        return labels


def _sizes(blocks: np.ndarray, count: int) -> np.ndarray:
    areas = label_areas(blocks)
    return np.bincount(areas["numbers"], areas["areas"], count + 1)[1:]


def _majority(blocks: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` blocks, the commonest of the `labels` that it is paired with; or 0."""
    result = np.zeros(count + 1, np.int64)
    result[np.unique(blocks)] = commonest_labels(labels, blocks)
    return result[1:]
