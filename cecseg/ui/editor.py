"""Marks, corrections and undo over a segmentation. Both viewers use this, and it has no user interface."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..api.model import Model
from ..api.segmentation import Segmentation
from ..errors import CecsegWarning, InputError
from . import corrections, objects
from .edits import BoundingBox, Clear, Click, Edit, Edits, LevelChoice, Line, Relabel, Teach
from .loading import label_map
from .retouching import NoEffect
from .strokes import Strokes

_CACHED_PIXELS = 1 << 26  # Undo is immediate for as many results as hold this many labels,
_CACHED_RESULTS = 32  # but for no more than these.
_NOUNS = {"classes": ("class", "classes"), "objects": ("object", "objects"), "plain": ("cluster", "clusters")}

Kind = TypeVar("Kind")
Path2D = Sequence[Sequence[float]]


class Editor:
    """A segmentation and the `edits` that a user made to it.

    An edit is recorded at once, and `solve` does the slow part, on any one thread. So a solve that fails
    or is cancelled loses no stroke. `segmentation` is the last result that was given to `show`.
    A `plane` indexes the axes before Y.
    """

    def __init__(self, start: Segmentation) -> None:
        self.start = self.segmentation = start
        self.picture = start.picture
        self.shape, self.axes = self.picture.valid.shape, self.picture.axes.replace("C", "")
        self.has_objects = start.mode == "objects"
        self.edits: Edits = ()
        #: It is called with the steps done and their total while objects are taught, and may raise to stop.
        self.progress: Callable[[int, int], None] = lambda done, total: None
        self._own_marks = () if self.has_objects else _marks_of(start, self.axes)
        self._no_strokes = Strokes.none(self.shape)
        self._first_strokes = _last(self._own_marks, Strokes) or self._no_strokes
        self._shown: Edits = ()
        self._without_effect: set[Edit] = set()
        self._results: dict[Edits, Segmentation] = {}

    def can(self, action: str) -> bool:
        """Whether the result has a "cut", can be "guide"d by strokes, "select"ed by clicks or "correct"ed."""
        if self.has_objects and action in ("select", "correct"):
            return self.start._in_memory
        return self.start._offers(action)

    @property
    def detail(self) -> float | None:
        level = _last(self.edits, LevelChoice)
        return self.start._detail if level is None else level.detail

    @property
    def strokes(self) -> Strokes:
        for edit in reversed(self.edits):
            if isinstance(edit, Strokes | Clear):
                return edit if isinstance(edit, Strokes) else self._no_strokes
        return self._first_strokes

    @property
    def clicks(self) -> list[Click]:
        """Those that cut an object out. Among objects, a click leaves no mark but its effect."""
        return _clicks(self._marks(self.edits))

    @property
    def box(self) -> BoundingBox | None:
        return _last(self._marks(self.edits), BoundingBox)

    @property
    def follows_strokes(self) -> bool:
        """Whether the labels that are shown have the strokes' numbers."""
        return isinstance(_deciding(self._marks(self._shown)), Strokes)

    @property
    def is_cutout(self) -> bool:
        return not self.has_objects and self.segmentation._drawn_as == "objects"

    @property
    def model(self) -> Model | None:
        """That of the classes, or of the taught objects, that are shown."""
        if self.start.mode == "classes":
            return self.segmentation.model
        taught = _last(self._shown, Teach)
        return None if taught is None else taught.model

    @property
    def can_undo(self) -> bool:
        return not self._without_effect.issuperset(self.edits)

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
        """Why the last edit has had no effect, if so."""
        last = self.edits[-1] if self.edits else None
        if isinstance(last, Strokes) and not _has_classes(last):
            return "Paint with two brushes or more to see a result."
        if isinstance(last, LevelChoice) and _deciding(self._marks(self.edits)) is not None:
            return "Your marks decide this result. The detail counts again after Clear."
        return ""

    @property
    def shortfall(self) -> str:
        """Why `segmentation` is not what the marks ask for, if so."""
        if self.edits != self._shown:
            return "the last strokes could not be solved"
        strokes = _last(_since_clear(self.edits), Strokes)
        return "strokes of one brush alone do not count" if strokes and not _has_classes(strokes) else ""

    def click(self, point: Sequence[float], inside: bool = True) -> None:
        """Mark a pixel as on the object or off it. Among objects, drop the one there, or else add one."""
        pixel = tuple(math.floor(at) for at in point)
        if not all(0 <= at < side for at, side in zip(pixel, self.shape, strict=True)):
            raise InputError("the click is outside the picture")
        if not self.picture.valid[pixel]:
            raise InputError("the click is on a masked or invalid pixel")
        self.edits += (Click(pixel, inside),)

    def enclose(self, plane: tuple[int, ...], first: Sequence[float], second: Sequence[float]) -> None:
        """Put a box with these opposite corners (y, x) around an object."""
        ends = np.sort([first, second], axis=0).clip(0, self.shape[-2:])
        low, high = np.floor(ends[0]).astype(int).tolist(), np.ceil(ends[1]).astype(int).tolist()
        time, z = self._time_and_slice(plane)
        if "Z" in self.axes:  # It is drawn on one slice, so the object is taken to be as deep as it is long.
            depth, *sides = self.picture.spacing or (1, 1, 1)
            reach = math.ceil(max(np.subtract(high, low) * sides) / depth / 2)
            low, high = [max(0, z - reach), *low], [min(self.shape[-3], z + reach + 1), *high]
        self.edits += (BoundingBox((*low, *high), time),)

    def trace(self, tool: str, plane: tuple[int, ...], path: Path2D) -> None:
        """With a line through the points (y, x), "join" objects, "part" one, or "draw" one's outline."""
        self.edits += (Line(tool, *self._time_and_slice(plane), np.floor(path).astype(np.int32)),)

    def paint(self, plane: tuple[int, ...], path: Path2D, width: float, number: int) -> None:
        """Add a stroke, as `Strokes.painted` makes it."""
        self.edits += (self.strokes.painted(plane, path, width, number).on(self.picture.valid),)

    def set_strokes(self, strokes: Any) -> None:
        """Replace all strokes with those of a label map, or of its file."""
        if not isinstance(strokes, Strokes):
            strokes = Strokes.of(label_map("strokes", strokes, self.start._source))
        self.edits += (strokes.on(self.picture.valid),)

    def set_objects(self, labels: Any) -> None:
        """Replace all objects with those of a label map, or of its file."""
        self.edits += (Relabel(label_map("labels", labels, self.start._source)),)

    def inherit(self, strokes: Strokes) -> None:
        """Start from the strokes over an earlier result. They count from the next stroke on."""
        self._first_strokes = strokes.on(self.picture.valid)

    def teach(self) -> None:
        """Fit the network to the corrected objects, and find the objects again with it."""
        self.edits += (Teach(),)

    def set_detail(self, detail: float) -> None:
        """Go to another level. All the moves of a slider in a row are one step of the undo."""
        sliding = self.edits and isinstance(self.edits[-1], LevelChoice)
        self.edits = (*(self.edits[:-1] if sliding else self.edits), LevelChoice(detail))

    def clear(self) -> None:
        self.edits += (Clear(),)

    def undo(self) -> None:
        """Take back the last edit that had an effect."""
        while self.edits and self.edits[-1] in self._without_effect:
            self.edits = self.edits[:-1]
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
        found = self._results.pop(edits, None)
        if found is None:
            found = self._objects(edits) if self.has_objects else self._marked(edits)
        if found._in_memory:
            _ = found.labels, found.count
        self._results[edits] = found
        while len(self._results) > max(2, min(_CACHED_RESULTS, _CACHED_PIXELS // math.prod(self.shape))):
            del self._results[next(iter(self._results))]
        return found

    def show(self, edits: Edits, result: Segmentation) -> None:
        self._shown, self.segmentation = edits, result

    def withdraw(self) -> None:
        """After a solve that failed, forget the edits that were never shown, but for what was painted."""
        shown = set(self._shown)
        self.edits = (
            *self._shown,
            *(one for one in self.edits if isinstance(one, Strokes | Relabel) and one not in shown),
        )

    def _time_and_slice(self, plane: tuple[int, ...]) -> tuple[int, int]:
        indices = dict(zip(self.axes, plane, strict=False))
        return indices.get("T", 0), indices.get("Z", 0)

    def _marks(self, edits: Edits) -> Edits:
        """The clicks, boxes and strokes that count, after those that made the first result."""
        return () if self.has_objects else _since_clear(self._own_marks + edits)

    def _marked(self, edits: Edits) -> Segmentation:
        """Regions or classes. Marks need no level: they work on the features and blocks that all share."""
        marks, start = self._marks(edits), self.start
        deciding, level = _deciding(marks), _last(edits, LevelChoice)
        if deciding in self._own_marks:
            return start
        if isinstance(deciding, Strokes):
            return start.guide(deciding.dense())
        if deciding is not None:
            clicks, box = _clicks(marks), _last(marks, BoundingBox)
            return start.select(
                inside=[click.pixel for click in clicks if click.inside],
                outside=[click.pixel for click in clicks if not click.inside],
                box=None if box is None else box.corners,
            )
        if level is not None:
            return start.cut(detail=level.detail)
        return start.cut(detail=start._detail or 1) if self._own_marks and self.can("cut") else start

    def _objects(self, edits: Edits) -> Segmentation:
        """Each edit changes the result before it."""
        done = len(edits)
        while done and edits[:done] not in self._results:
            done -= 1
        found = self.solve(edits[:done]) if done else self.start
        for count, edit in enumerate(edits[done:], done + 1):
            found = self._after(edit, found)
            if (taught := _last(edits[:count], Teach)) is not None and taught.model is not None:
                found.model = taught.model
        return found

    def _after(self, edit: Edit, found: Segmentation) -> Segmentation:
        match edit:
            case LevelChoice():
                return corrections.at_detail(found, edit.detail)
            case Clear():
                return corrections.uncorrected(found)
            case Teach():
                edit.model = edit.model or corrections.taught_model(found, self.progress)
                return corrections.predicted(found, edit.model)
            case Click() | BoundingBox() | Line() | Relabel() if edit not in self._without_effect:
                try:
                    return objects.edited(found, edit)
                except NoEffect as cause:
                    self._without_effect.add(edit)
                    warnings.warn(str(cause), CecsegWarning, stacklevel=2)
        return found


def _marks_of(found: Segmentation, axes: str) -> Edits:
    """The strokes, or the clicks and the box, that made a result."""
    if found._seeds is not None:
        return (Strokes.of(found._seeds.reshape(found.picture.valid.shape)),)
    if found._clicks is None:
        return ()
    inside, outside, box = found._clicks
    columns = ["TZYX".index(axis) for axis in axes]
    marks: list[Edit] = [Click(tuple(row), True) for row in inside[:, columns].tolist()]
    marks += [Click(tuple(row), False) for row in outside[:, columns].tolist()]
    if box is not None:
        spans = box if "Z" in axes else box[1:]
        marks.append(BoundingBox((*(span.start for span in spans), *(span.stop for span in spans))))
    return tuple(marks)


def _deciding(marks: Edits) -> Edit | None:
    """The latest click or box or, if they are later and have two numbers, the latest strokes."""
    strokes = _last(marks, Strokes)
    for edit in reversed(marks):
        if isinstance(edit, Click | BoundingBox) or (edit is strokes and _has_classes(strokes)):
            return edit
    return None


def _has_classes(strokes: Strokes) -> bool:
    """Strokes of one number would give it the whole picture."""
    return bool((strokes.numbers != strokes.numbers[:1]).any())


def _clicks(marks: Edits) -> list[Click]:
    """The last click on each pixel."""
    return list({edit.pixel: edit for edit in marks if isinstance(edit, Click)}.values())


def _since_clear(edits: Edits) -> Edits:
    clear = _last(edits, Clear)
    return edits if clear is None else edits[edits.index(clear) + 1 :]


def _last(edits: Edits, kind: type[Kind]) -> Kind | None:
    return next((edit for edit in reversed(edits) if isinstance(edit, kind)), None)
