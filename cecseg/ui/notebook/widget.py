"""The kernel's side of the canvas. canvas.js sends one request at a time, and each gets one reply."""

from __future__ import annotations

from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import anywidget

from ...api.segmentation import Segmentation
from ...render.colours import colour
from .. import files
from ..editor import Editor
from ..outcome import Outcome, attempt, attempt_with_warnings
from .scene import SHOWN, CanvasScene, encoded

_FOLDER = Path(__file__).parent
_MOST_BRUSHES = 255


class Explorer(anywidget.AnyWidget):
    """A canvas to look at a segmentation, and to steer it by clicks and strokes."""

    # Given paths, anywidget would watch the files on a thread.
    _esm = (_FOLDER / "canvas.js").read_text("utf-8")
    _css = (_FOLDER / "canvas.css").read_text("utf-8")

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor, self._scene = editor, CanvasScene(editor.segmentation, editor.follows_strokes)
        self.on_msg(self._answer)

    @property
    def segmentation(self) -> Segmentation:
        """What the canvas shows now."""
        return self._editor.segmentation

    def save_strokes(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the strokes as a label map, which `load_strokes`, ``seeds=`` and ``--seeds`` take."""
        files.save_strokes(Path(path), self._editor, overwrite)

    def load_strokes(self, strokes: Any) -> None:
        """Replace the strokes with those of a file or an array, and solve again."""
        try:
            self._editor.set_strokes(strokes)
            self._editor.update()
        finally:
            self.send({"to": None})

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """With a still picture, for pages that have no kernel."""
        data, metadata = super()._repr_mimebundle_(**options)
        return data | {
            "text/plain": repr(self.segmentation),
            "image/jpeg": self.segmentation._repr_jpeg(),
        }, metadata

    def _answer(self, _widget: object, request: dict[str, Any], _buffers: object) -> None:
        reply: dict[str, Any] = {"to": request["from"]}
        outcomes, buffers = [], []
        if "probe" in request:
            probed = attempt(lambda: self._readout(tuple(request["probe"])))
            reply["readout"] = probed.line if probed.failed else probed.value
        else:
            outcomes = [attempt(partial(self._edit, reply, **edit)) for edit in request["edits"]]
            if any(edit["do"] != "save" for edit in request["edits"]):
                outcomes.append(attempt_with_warnings(self._editor.update))
            drawn = attempt(lambda: self._draw(reply, request["view"]))
            buffers = [drawn.value] if drawn.value else []
            if outcomes or drawn.failed:
                reply |= self._line([*outcomes, drawn])
        self.send(reply, buffers)

    def _edit(self, reply: dict[str, Any], do: str, **given: Any) -> str:
        """Carry out one of the user's actions, and return any words about it."""
        editor, plane = self._editor, tuple(given.get("plane", ()))
        match do:
            case "click":
                editor.click((*plane, *given["at"]), given["inside"])
            case "box":
                editor.enclose(plane, *given["corners"])
            case "paint":
                editor.paint(plane, given["path"], given["width"], given["number"])
            case "detail":
                editor.set_detail(given["detail"])
            case "undo":
                editor.undo()
            case "clear":
                editor.clear()
            case "load":
                editor.set_strokes(Path(given["file"]).expanduser())
            case "save":
                path = Path(given["file"]).expanduser()
                try:
                    files.save_strokes(path, editor, given["confirmed"])
                except files.FileExists as error:
                    reply["confirm"] = True
                    return f"{error}. Replace it, or choose another name."
                return f"Saved {path.resolve()}"
        return ""

    def _line(self, outcomes: list[Outcome]) -> dict[str, Any]:
        """The first failure, else the first warning, else any other words."""
        if told := sorted((one for one in outcomes if one.line), key=lambda one: not one.failed):
            return {"line": told[0].line, "failed": told[0].failed}
        words = [one.value for one in outcomes if isinstance(one.value, str) and one.value]
        return {"line": words[-1] if words else self._editor.advice, "failed": False}

    def _current(self) -> CanvasScene:
        if self._scene.segmentation is not self.segmentation:
            self._scene = CanvasScene(self.segmentation, self._editor.follows_strokes, self._scene)
        return self._scene

    def _readout(self, place: tuple[int, ...]) -> str:
        return self._current().readout(place, self._has_confidence)

    @property
    def _has_confidence(self) -> bool:
        return self.segmentation.mode == "classes" and self.segmentation._in_memory

    def _draw(self, reply: dict[str, Any], view: dict[str, Any] | None) -> bytes | None:
        """Put the editor's state into the reply, and return the view's picture. The first has no view yet."""
        editor, scene = self._editor, self._current()
        brushes = min(_MOST_BRUSHES, int(editor.strokes.numbers.max(initial=0)))
        reply["state"] = {
            "summary": editor.summary,
            "detail": editor.detail,
            "clicks": [[click.place, click.inside] for click in editor.clicks],
            "box": editor.box and editor.box.corners,
            "brushes": brushes,
            "undoable": bool(editor.edits),
        }
        if view is not None:
            return encoded(scene.patch(view, editor.strokes), exact=view["zoom"] > 1)
        reply["setup"] = {
            "mode": self.segmentation.mode,
            "shape": scene.shape,
            "axes": editor.axes,
            "can": [action for action in ("cut", "guide", "select") if editor.can(action)],
            "shown": [name for name in SHOWN if name != "confidence" or self._has_confidence],
            "colours": ["#" + bytes(colour(index)).hex() for index in range(_MOST_BRUSHES)],
            "file": files.strokes_name(editor),
        }
        return None
