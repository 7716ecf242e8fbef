"""The plugin's widget: what each of the form's buttons does."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QFrame, QMessageBox, QScrollArea, QVBoxLayout, QWidget

from ...api.segmenting import from_labels, segment
from ...errors import InputError
from ...image.memory import MemorySource
from ...io.writers.tables import write_table
from ...modes.options import MODES
from .. import files
from ..editor import Editor
from ..edits import Teach
from ..loading import label_map
from .form import Form
from .layers import Layers
from .pictures import array_of, picture_of
from .runner import BackgroundRunner
from .table import Table

_HINTS = {
    "click": "Click on the object. A right click marks what is not part of it.",
    "toggle": "Click an object to drop it, or the background to add one there.",
    "join": "Drag from one object onto another to join them.",
    "part": "Draw a line right across an object to part it.",
    "draw": "Drag all around an object to draw its outline, or to redraw it.",
    "box": "Drag a box around the object.",
    "paint": "Paint each kind of thing with its own label, which the layer's controls choose.",
}
_MILLISECONDS_BEFORE_CLICKS = 200
_YES_OR_NO = QMessageBox.StandardButton.Yes | QMessageBox.StandardButton.No
_NEEDS = {
    "click": "select",
    "box": "select",
    "paint": "guide",
    "join": "correct",
    "part": "correct",
    "draw": "correct",
}


class Panel(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.viewer, self.form, self.runner = napari_viewer, Form(napari_viewer), BackgroundRunner()
        self.layers: Layers | None = None
        self.table: Table | None = None
        self._solving = self._changed = False
        # napari can take longer to draw a point than a click takes to solve, so a quick result goes first.
        self._later = QTimer(self, singleShot=True, interval=_MILLISECONDS_BEFORE_CLICKS)
        self._later.timeout.connect(self._guarded(self._show_clicks))
        scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        scroll.setWidget(self.form)
        scroll.setMinimumWidth(self.form.sizeHint().width() + 40)
        layout = QVBoxLayout(self)
        layout.addWidget(self.runner)
        layout.addWidget(scroll, 1)
        for name, button in self.form.buttons.items():
            button.clicked.connect(self._guarded(getattr(self, "_" + name.lower().replace(" ", "_"))))
        for tool, button in self.form.tools.items():
            button.clicked.connect(self._guarded(functools.partial(self._use, tool)))
        self.form.detail.valueChanged.connect(self._guarded(self._set_detail))
        self.form.confidence.toggled.connect(self._guarded(self._show_confidence))
        self.runner.ended.connect(self._on_ended)
        callbacks, callback = napari_viewer.mouse_drag_callbacks, self._on_mouse
        callbacks.append(callback)
        self.destroyed.connect(lambda: callback in callbacks and callbacks.remove(callback))
        self.runner.say("Choose a mode, and press Segment.")

    @property
    def editor(self) -> Editor:
        if self.layers is None:
            raise InputError("there is no result yet: press Segment first")
        return self.layers.editor

    def adopt(self, editor: Editor, images: list[Any]) -> str:
        """Show a new result over these image layers, in place of the last."""
        earlier, self.layers = self.layers, Layers(self.viewer, editor, images, self._edit)
        editor.progress = self.runner.advance
        if earlier is not None:
            self.layers.take_over(earlier)
        if editor.start.mode in MODES:
            self.form.mode.setCurrentText(editor.start.mode)
        self.layers.show_result(self._with_confidence(editor))
        self._show_marks()
        for tool, need in _NEEDS.items():
            self.form.tools[tool].setEnabled(editor.can(need))
        self.form.buttons["Teach objects"].setEnabled(editor.can("correct"))
        self.form.confidence.setEnabled(editor.start.mode == "classes")
        tool = "pan" if earlier is None or not self.form.tools[earlier.tool].isEnabled() else earlier.tool
        self._use(tool)
        self.runner.say(editor.summary)
        return editor.summary

    def _guarded(self, action: Callable[[], Any]) -> Callable[..., bool]:
        return lambda *_: self.runner.guard(action)

    def _with_confidence(self, editor: Editor) -> bool:
        return self.form.confidence.isChecked() and editor.start.mode == "classes"

    def _on_mouse(self, _viewer: Any, event: Any) -> Any:
        if self.layers is not None:
            yield from self.layers.on_mouse(event)

    def _segment(self, then: Callable[[], None] = lambda: None, teacher: Any = None) -> None:
        layers, axes, options = self.form.image_layers(), self.form.axes.currentData(), self.form.options()

        def work() -> Editor:
            picture, channels = picture_of(layers, axes)
            editor = Editor(segment(picture, channels=channels, **options))
            if teacher is not None:
                editor.set_strokes(teacher)
            editor.update()
            return editor

        def show(editor: Editor) -> str:
            line = self.adopt(editor, layers)
            then()
            return editor.advice or line

        self.runner.start("Segmenting…", work, show)

    def _use(self, tool: str) -> None:
        if self.layers is None:
            self.form.tools["pan"].setChecked(True)
            if tool == "paint":
                self.form.mode.setCurrentText("classes")
            elif _NEEDS.get(tool) == "correct":
                self.form.mode.setCurrentText("objects")
            if tool != "pan":
                self._segment(self.form.tools[tool].click)
            return
        self.form.tools[tool].setChecked(True)
        self.layers.use(tool)
        toggles = tool == "click" and self.editor.has_objects
        self.runner.say(_HINTS.get("toggle" if toggles else tool, self.editor.summary))

    def _edit(self, action: Callable[[], None]) -> None:
        """Record an edit at once. The result follows when the thread is free."""
        assert self.layers is not None
        painted = self.layers.record_painting()
        if self.runner.guard(action) or painted:
            self._changed = True
            if self.runner.job is None:
                self._solve()
            self._show_marks()

    def _show_marks(self) -> None:
        assert self.layers is not None
        self.layers.show_strokes()
        self._later.start()
        self.form.detail.blockSignals(True)
        if self.editor.detail and self.editor.start.mode == self.form.mode.currentText():
            self.form.detail.setValue(self.editor.detail)
        self.form.detail.blockSignals(False)

    def _show_clicks(self) -> None:
        assert self.layers is not None
        self.layers.show_clicks()

    def _show_confidence(self) -> None:
        if self.layers is not None:
            self._edit(lambda: None)

    def _solve(self) -> None:
        layers, editor, edits = self.layers, self.editor, self.editor.edits
        with_confidence, self._changed, self._solving = self._with_confidence(editor), False, True
        assert layers is not None

        def work() -> Any:
            found = editor.solve(edits)
            return found, with_confidence and found.confidence

        def show(solved: Any) -> str:
            editor.show(edits, solved[0])
            layers.show_result(with_confidence)
            return editor.advice or editor.summary

        teaching = any(isinstance(edit, Teach) and edit.model is None for edit in edits)
        self.runner.start("Teaching…" if teaching else "Solving…", work, show)

    def _on_ended(self, succeeded: bool) -> None:
        solving, self._solving = self._solving, False
        if not succeeded and (solving or self._changed):
            self._changed = False
            self.editor.withdraw()
            self._show_marks()
        elif self._changed:
            self._solve()

    def _set_detail(self) -> None:
        if self.layers and self.editor.can("cut") and self.editor.start.mode == self.form.mode.currentText():
            self.form.fields["n_segments"].clear()
            self._edit(lambda: self.editor.set_detail(self.form.detail.value()))

    def _undo(self) -> None:
        self._edit(self.editor.undo)

    def _clear(self) -> None:
        self._edit(self.editor.clear)

    def _teach_objects(self) -> None:
        self._edit(self.editor.teach)

    def _correct_objects(self, labels: Path | None = None) -> None:
        """Start from the objects of a file, or of a layer of the user's, which is hidden but not changed."""
        layers, axes = self.form.image_layers(), self.form.axes.currentData()
        own = None if labels else self.form.labels_layer(self.form.corrected)
        given = labels or array_of(own).copy()

        def work() -> Editor:
            picture, channels = picture_of(layers, axes)
            checked = label_map("labels", given, MemorySource(picture))
            return Editor(from_labels(picture, checked, channels=channels))

        def show(editor: Editor) -> str:
            if own is not None:  # A dropped object would still show on it.
                own.visible = False
            return self.adopt(editor, layers)

        self.runner.start("Reading…", work, show)

    def _teach_classes(self) -> None:
        layer = self.form.labels_layer(self.form.teacher)
        strokes = array_of(layer).copy()
        if not strokes.any():
            raise InputError(f"{layer.name} has no strokes")
        self.form.mode.setCurrentText("classes")
        self._segment(teacher=strokes)

    def _measure(self) -> None:
        layers, axes = self.form.image_layers(), self.form.axes.currentData()
        labels = self.form.labels_layer(self.form.measured)

        def show(table: dict[str, np.ndarray]) -> str:
            if self.table is None or "Measurements" not in self.viewer.window.dock_widgets:
                self.table = Table()
                self.viewer.window.add_dock_widget(self.table, name="Measurements", area="bottom")
            self.table.show_columns(table)
            self.table.parent().show()
            return f"Measured {len(table['label']):,} labels of {labels.name}"

        self.runner.start(
            "Measuring…", lambda: from_labels(picture_of(layers, axes)[0], array_of(labels)).table(), show
        )

    def _load(self) -> None:
        """Take up objects if that is the form's mode, and otherwise strokes."""
        objects = self.form.mode.currentText() == "objects"
        title = "Load objects" if objects else "Load strokes"
        if not (name := QFileDialog.getOpenFileName(self, title, str(self._folder()))[0]):
            return
        if self.layers is not None and self.editor.can("correct" if objects else "guide"):
            self._edit(lambda: files.load(Path(name), self.editor))
        elif objects:
            self._correct_objects(Path(name))
        else:
            self.form.mode.setCurrentText("classes")
            self._segment(teacher=Path(name))

    def _save(self) -> None:
        """The labels are the layer's, with whatever napari's own tools have painted on it."""
        editor, layer = self.editor, self.layers and self.layers["labels"]
        labels = editor.segmentation.labels if layer is None else array_of(layer).copy()
        start = str(self._folder() / files.name_of(editor.picture))
        if not (name := QFileDialog.getSaveFileName(self, "Save under a name", start)[0]):
            return
        writers, confirmed = files.contents(Path(name), editor, labels), False
        if taken := [path.name for path in writers if os.path.lexists(path)]:
            box = QMessageBox(
                QMessageBox.Icon.Question, "Save", f"Replace {', '.join(taken)}?", _YES_OR_NO, self
            )
            box.setTextFormat(Qt.TextFormat.PlainText)
            if not (confirmed := box.exec() == QMessageBox.StandardButton.Yes):
                return
        self.runner.start("Saving…", lambda: files.save(writers, editor.picture, confirmed), str)

    def _save_table(self) -> None:
        """The dialog asks before a file is replaced."""
        if self.table is None:
            raise InputError("there is no table yet: press Measure first")
        columns, start = self.table.columns, str(self._folder() / "measurements.csv")
        if name := QFileDialog.getSaveFileName(self, "Save the table", start)[0]:
            writers = {Path(name): lambda path: write_table(path, columns)}
            picture = self.editor.picture if self.layers else None
            self.runner.start("Saving…", lambda: files.save(writers, picture, confirmed=True), str)

    def _apply_to_folder(self) -> None:
        found, ask = self.editor.segmentation, QFileDialog.getExistingDirectory
        if self.editor.has_objects and self.editor.model is None:
            raise InputError("there is no model of these objects yet: press Teach objects first")
        folder = ask(self, "The folder of pictures", str(self._folder()))
        if output := folder and ask(self, "The folder for the results", folder):
            self.runner.start(
                "Labelling the folder…",
                lambda: files.label_folder(found.model, Path(folder), Path(output), self.runner.advance),
                str,
            )

    def _folder(self) -> Path:
        source = self.layers and self.editor.picture.path
        return source.parent if source else Path()
