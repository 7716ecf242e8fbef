"""The kernel's side of the canvas. link.js describes the messages."""

from __future__ import annotations

import secrets
import threading
import warnings
import zlib
from collections import deque
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import anywidget

from ...api.segmentation import Segmentation
from ...errors import CecsegWarning
from ...render.colours import colour
from .. import files
from ..editor import Editor
from ..outcome import Outcome, attempt, attempt_with_warnings
from .scene import SHOWN, CanvasScene, encoded

_FOLDER = Path(__file__).parent
_MOST_BRUSHES = 255
_FINGERPRINT_STEP = 4  # pixels between the labels that tell one first result from another
_SUPERSEDED = ("paint", "detail")  # Of several of these in a row, only the last needs solving.


class Explorer(anywidget.AnyWidget):
    """A canvas to look at a segmentation, and to correct it by clicks, lines and strokes."""

    # Given paths, anywidget would watch the files on a thread.
    _esm = "\n".join((_FOLDER / f"{name}.js").read_text("utf-8") for name in ("link", "stage", "canvas"))
    _css = (_FOLDER / "canvas.css").read_text("utf-8")

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor, self._scene = editor, CanvasScene(editor.segmentation, editor.follows_strokes)
        self._lock = threading.RLock()  # of the editor and the scene
        self._inbox: deque[dict[str, Any]] = deque()
        self._received: set[str] = set()  # the ids of all edits so far
        self._answering: set[str] = set()  # those of the requests in work
        self._status: dict[str, Any] = {"line": "", "failed": False}  # after the last edits
        self._progress, self._instance = "", secrets.token_hex(8)
        sample = self._scene.labels[..., ::_FINGERPRINT_STEP, ::_FINGERPRINT_STEP]
        self._fingerprint = f"{editor.start.mode} {editor.shape} {zlib.crc32(sample.tobytes())}"
        editor.progress = self._note_progress
        self.on_msg(self._receive)

    @property
    def segmentation(self) -> Segmentation:
        """What the canvas shows. This waits until all the marks made so far are solved."""
        with self._lock:
            self._apply_edits()
            if cause := self._editor.shortfall:
                warnings.warn(f"the result does not follow all marks: {cause}", CecsegWarning, stacklevel=2)
            return self._editor.segmentation

    def save_strokes(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the strokes as a label map, which `load_strokes`, ``seeds=`` and ``--seeds`` take."""
        with self._lock:
            self._apply_edits()
            files.save_strokes(Path(path), self._editor, overwrite)

    def load_strokes(self, strokes: Any) -> None:
        """Replace the strokes with those of a file or an array, and solve again."""
        with self._lock:
            self._apply_edits()
            try:
                self._editor.set_strokes(strokes)
                self._editor.update()
            finally:
                self.send({"changed": True})

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """With a still picture, for pages that have no kernel."""
        data, metadata = super()._repr_mimebundle_(**options)
        with self._lock:
            shown = self._editor.segmentation
            return data | {"text/plain": repr(shown), "image/jpeg": shown._repr_jpeg()}, metadata

    def _receive(self, _widget: object, message: dict[str, Any], _buffers: object) -> None:
        """Return at once, so that a long solve neither holds back marks nor looks like a lost kernel."""
        for edit in message["edits"]:
            if edit["id"] not in self._received:
                self._received.add(edit["id"])
                self._inbox.append(edit)
        if (request := message.get("request")) is None:
            return
        if request["id"] in self._answering:
            self.send({"to": request["id"], "working": self._progress})
        else:
            self._answering.add(request["id"])
            threading.Thread(target=self._answer, args=[request], name="cecseg", daemon=True).start()

    def _answer(self, request: dict[str, Any]) -> None:
        reply: dict[str, Any] = {"to": request["id"], "changed": request["changes"]}
        with self._lock:
            self._apply_edits()
            if request["changes"]:
                reply |= self._status
            drawn = attempt(partial(self._draw, reply, request))
        if drawn.failed:
            reply |= {"line": drawn.line, "failed": True}
        try:
            self.send(reply, [drawn.value] if drawn.value else [])
        finally:
            self._answering.discard(request["id"])

    def _apply_edits(self) -> None:
        """Carry out the edits that have come. The status is the first failure, else warning, else remark."""
        outcomes: list[Outcome] = []
        status: dict[str, Any] = {}
        while self._inbox:
            edit = self._inbox.popleft()
            outcomes.append(attempt(partial(self._edit, status, **edit)))
            superseded = edit["do"] in _SUPERSEDED and self._inbox and self._inbox[0]["do"] == edit["do"]
            if not superseded and edit["do"] != "save":
                outcomes.append(attempt_with_warnings(self._editor.update))
            if edit["do"] == "teach" and not outcomes[-1].failed:
                outcomes.append(attempt(partial(self._save, status, edit["file"], False, True)))
        if outcomes:
            self._progress = ""
            problems = sorted((one for one in outcomes if one.line), key=lambda one: not one.failed)
            remarks = [one.value for one in outcomes if one.value]
            lines = [*(one.line for one in problems[:1]), *remarks[-1:]] or [self._editor.advice]
            self._status = status | {"line": ". ".join(lines), "failed": any(one.failed for one in problems)}

    def _edit(self, status: dict[str, Any], do: str, **given: Any) -> str:
        """Record one of the user's actions, and return any remark on it."""
        editor, plane = self._editor, tuple(given.get("plane", ()))
        match do:
            case "click":
                editor.click((*plane, *given["at"]), given["inside"])
            case "box":
                editor.enclose(plane, *given["corners"])
            case "join" | "part" | "draw":
                editor.trace(do, plane, given["path"])
            case "paint":
                editor.paint(plane, given["path"], given["width"], given["number"])
            case "detail":
                editor.set_detail(given["detail"])
            case "teach":
                editor.teach()
            case "undo":
                editor.undo()
            case "clear":
                editor.clear()
            case "load":
                files.load(Path(given["file"]).expanduser(), editor)
            case "save":
                return self._save(status, given["file"], given["confirmed"], given.get("model", False))
        return ""

    def _save(self, status: dict[str, Any], name: str, confirmed: bool, model_alone: bool) -> str:
        """If a file is in the way, the status gets the edit that would replace it."""
        contents = files.model_file if model_alone else files.contents
        try:
            return files.save(
                contents(Path(name).expanduser(), self._editor), self._editor.picture, confirmed
            )
        except files.FileExists as error:
            status["replace"] = {"do": "save", "file": name, "confirmed": True, "model": model_alone}
            return f"Not saved: {error}. Replace it, or choose another name."

    def _note_progress(self, done: int, total: int) -> None:
        self._progress = f"Teaching… {done / total:.0%}"

    def _draw(self, reply: dict[str, Any], request: dict[str, Any]) -> bytes | None:
        """Put the state and any readout into the reply, and return any view's picture."""
        editor, found = self._editor, self._editor.segmentation
        if self._scene.segmentation is not found:
            self._scene = CanvasScene(found, editor.follows_strokes, self._scene)
        has_confidence = found.mode == "classes" and found._in_memory
        if "probe" in request:
            probed = attempt(lambda: self._scene.readout(tuple(request["probe"]), has_confidence))
            reply["readout"] = probed.line if probed.failed else probed.value
            return None
        reply["state"] = {
            "summary": editor.summary,
            "detail": editor.detail,
            "clicks": [[click.pixel, click.inside] for click in editor.clicks],
            "box": editor.box and editor.box.corners,
            "brushes": min(_MOST_BRUSHES, int(editor.strokes.numbers.max(initial=0))),
            "undoable": editor.can_undo,
        }
        if (view := request["view"]) is not None:
            return encoded(self._scene.patch(view, editor.strokes), exact=view["zoom"] > 1)
        reply["setup"] = {
            "shape": self._scene.labels.shape,
            "axes": editor.axes,
            "can": [action for action in ("cut", "guide", "select", "correct") if editor.can(action)],
            "saves": found._in_memory,
            "shown": [name for name in SHOWN if name != "confidence" or has_confidence],
            "colours": ["#" + bytes(colour(index)).hex() for index in range(_MOST_BRUSHES)],
            "file": files.name_of(editor.picture),
            "instance": self._instance,
            "fingerprint": self._fingerprint,
        }
        return None
