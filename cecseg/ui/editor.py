"""Clicks, strokes and undo over a segmentation. Both viewers stand on this, and it has no user interface."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..api.segmentation import Segmentation
from ..errors import InputError
from ..io import marks
from .strokes import Strokes

_KEPT_PIXELS = 1 << 26  # Undo is immediate for as many results as hold this many labels.
_KEPT_RESULTS = 32
_NOUNS = {"classes": ("class", "classes"), "objects": ("object", "objects"), "plain": ("cluster", "clusters")}


@dataclass(frozen=True, eq=False)
class Click:
    place: tuple[int, ...]
    inside: bool


@dataclass(frozen=True, eq=False)
class Box:
    corners: tuple[int, ...]  # as `Segmentation.select` takes them


@dataclass(frozen=True, eq=False)
class LevelChoice:
    detail: float


class Clear:
    """The marks before it no longer count."""


Edit = Click | Box | LevelChoice | Strokes | Clear
Edits = tuple[Edit, ...]
Kind = TypeVar("Kind")


class Editor:
    """A segmentation and the `edits` that a user made to it.

    An edit is recorded at once, and `solve` does the slow part, on any one thread. So a solve that fails
    or is cancelled loses no stroke. `segmentation` is the last result that was given to `show`.
    """

    def __init__(self, start: Segmentation) -> None:
        self.start = self.segmentation = start
        self.picture = start.picture
        self.shape, self.axes = self.picture.valid.shape, self.picture.axes.replace("C", "")
        seeds = start._seeds
        self._first_strokes = (
            Strokes.none(self.shape) if seeds is None else Strokes.of(seeds.reshape(self.shape))
        )
        self.edits: Edits = ()
        self._shown: Edits = ()
        self._results: dict[Edits, Segmentation] = {}
        self._level: tuple[LevelChoice | None, Segmentation] = None, start

    def can(self, action: str) -> bool:
        """Whether the result has a "cut", can be "guide"d by strokes, or lets clicks "select"."""
        return self.start._offers(action)

    @property
    def detail(self) -> float | None:
        level = _last(self.edits, LevelChoice)
        return self.start._detail if level is None else level.detail

    @property
    def strokes(self) -> Strokes:
        last = next((edit for edit in self.edits[::-1] if isinstance(edit, Strokes | Clear)), None)
        return (
            Strokes.none(self.shape)
            if isinstance(last, Clear)
            else self._first_strokes
            if last is None
            else last
        )

    @property
    def clicks(self) -> list[Click]:
        """Those that cut an object out. Among objects, a click leaves no mark but its effect."""
        return [] if self.start.mode == "objects" else _clicks(self.edits)

    @property
    def box(self) -> Box | None:
        return None if self.start.mode == "objects" else _last(_since_clear(self.edits), Box)

    @property
    def follows_strokes(self) -> bool:
        """Whether the labels that are shown have the strokes' numbers."""
        return self._has_classes(self._shown[-1] if self._shown else None)

    @property
    def summary(self) -> str:
        """What is shown, such as "3 classes"."""
        found = self.segmentation
        if not found._in_memory:
            return "a reduced view of the tiles"
        one, many = _NOUNS.get(found._drawn_as, ("region", "regions"))
        return f"{found.count:,} {one if found.count == 1 else many}"

    @property
    def advice(self) -> str:
        """Why the last stroke has had no effect yet, if so."""
        waiting = self.edits and self.edits[-1] is self.strokes and not self._has_classes(self.strokes)
        return "Paint with two brushes or more to see a result." if waiting else ""

    def click(self, place: Sequence[float], inside: bool = True) -> None:
        """Mark a pixel as on the object or off it. Among objects, drop the one there, or else add one."""
        pixel = tuple(math.floor(at) for at in place)
        if not all(0 <= at < side for at, side in zip(pixel, self.shape, strict=True)):
            raise InputError("the click is outside the picture")
        if not self.picture.valid[pixel]:
            raise InputError("the click is on a masked or invalid pixel")
        if self.start.mode == "objects":
            inside = inside and not self.segmentation.labels[pixel]
        self.edits += (Click(pixel, inside),)

    def enclose(self, plane: tuple[int, ...], first: Sequence[float], second: Sequence[float]) -> None:
        """Put a box with these opposite corners (y, x) around an object."""
        ends = np.sort([first, second], axis=0).clip(0, self.shape[-2:])
        low, high = np.floor(ends[0]).astype(int).tolist(), np.ceil(ends[1]).astype(int).tolist()
        if "Z" in self.axes:  # It is drawn on one slice, so the object is taken to be as deep as it is long.
            depth, *sides = self.picture.spacing or (1, 1, 1)
            reach = math.ceil(max(np.subtract(high, low) * sides) / depth / 2)
            low, high = [max(0, plane[-1] - reach), *low], [min(self.shape[-3], plane[-1] + reach + 1), *high]
        self.edits += (Box((*low, *high)),)

    def paint(
        self, plane: tuple[int, ...], path: Sequence[Sequence[float]], width: float, number: int
    ) -> None:
        """Add a stroke, as `Strokes.painted` makes it."""
        self.edits += (self.strokes.painted(plane, path, width, number).on(self.picture.valid),)

    def set_strokes(self, strokes: Any) -> None:
        """Replace all strokes with those of a label map, or of its file."""
        if not isinstance(strokes, Strokes):
            strokes = Strokes.of(label_map(self.start, strokes))
        self.edits += (strokes.on(self.picture.valid),)

    def inherit(self, strokes: Strokes) -> None:
        """Start from the strokes over an earlier result. They count from the next stroke on."""
        self._first_strokes = strokes.on(self.picture.valid)

    def set_detail(self, detail: float) -> None:
        """Go to another level. All the moves of a slider in a row are one step of the undo."""
        sliding = self.edits and isinstance(self.edits[-1], LevelChoice)
        self.edits = (*(self.edits[:-1] if sliding else self.edits), LevelChoice(detail))

    def clear(self) -> None:
        self.edits += (Clear(),)

    def undo(self) -> None:
        self.edits = self.edits[:-1]

    def update(self) -> None:
        """Solve and show on this thread."""
        try:
            self.show(self.edits, self.solve(self.edits))
        except BaseException:
            self.withdraw()
            raise

    def solve(self, edits: Edits) -> Segmentation:
        """The result of `edits`, with its labels made."""
        found = self._results.pop(edits, None) or self._solved(edits)
        if found._in_memory:
            _ = found.labels, found.count
        self._results[edits] = found
        while len(self._results) > max(2, min(_KEPT_RESULTS, _KEPT_PIXELS // math.prod(self.shape))):
            del self._results[next(iter(self._results))]
        return found

    def show(self, edits: Edits, result: Segmentation) -> None:
        self._shown, self.segmentation = edits, result

    def withdraw(self) -> None:
        """After a solve that failed, forget the edits that were never shown, but for the strokes."""
        shown = set(self._shown)
        self.edits = (
            *self._shown,
            *(one for one in self.edits if isinstance(one, Strokes) and one not in shown),
        )

    def _solved(self, edits: Edits) -> Segmentation:
        if self.start.mode == "objects":
            return self._objects(edits)
        last = edits[-1] if edits else None
        # Marks need no level: they work on the features and blocks that all levels share.
        if isinstance(last, Strokes) and self._has_classes(last):
            return self.start.guide(last.dense())
        if isinstance(last, Click | Box):
            return _selected(self.start, _clicks(edits), _last(_since_clear(edits), Box))
        return self._cut(_last(edits, LevelChoice))

    def _objects(self, edits: Edits) -> Segmentation:
        """Each click changes the result before it, and another level repeats them all."""
        done = len(edits)
        while done and isinstance(edits[done - 1], Click | Box) and edits[:done] not in self._results:
            done -= 1
        if edits[:done] in self._results:
            found, waiting = self._results[edits[:done]], edits[done:]
        else:
            found, waiting = self._cut(_last(edits, LevelChoice)), _since_clear(edits)
        for edit in waiting:
            if isinstance(edit, Click):
                found = _selected(found, [edit], None)
            elif isinstance(edit, Box):
                found = _selected(found, [], edit)
        return found

    def _cut(self, level: LevelChoice | None) -> Segmentation:
        if level is not self._level[0]:
            self._level = level, self.start if level is None else self.start.cut(detail=level.detail)
        return self._level[1]

    @staticmethod
    def _has_classes(edit: Edit | None) -> bool:
        """Strokes of one number would give it the whole picture."""
        return isinstance(edit, Strokes) and bool((edit.numbers != edit.numbers[:1]).any())


def _selected(found: Segmentation, clicks: list[Click], box: Box | None) -> Segmentation:
    return found.select(
        inside=[click.place for click in clicks if click.inside],
        outside=[click.place for click in clicks if not click.inside],
        box=None if box is None else box.corners,
    )


def _clicks(edits: Edits) -> list[Click]:
    """The last click on each pixel."""
    return list({edit.place: edit for edit in _since_clear(edits) if isinstance(edit, Click)}.values())


def _since_clear(edits: Edits) -> Edits:
    clear = _last(edits, Clear)
    return edits if clear is None else edits[edits.index(clear) + 1 :]


def _last(edits: Edits, kind: type[Kind]) -> Kind | None:
    return next((edit for edit in edits[::-1] if isinstance(edit, kind)), None)


def label_map(segmentation: Segmentation, given: Any) -> np.ndarray:
    """An array or a file of strokes, checked, in the shape of the labels."""
    source = segmentation._source
    source.require_memory("strokes")
    return marks.label_map("strokes", given, source, first_frame=True).reshape(source.header.valid.shape)
