"""The panel's controls, and the options of `cecseg.segment` that they stand for."""

from __future__ import annotations

from typing import Any

from napari.layers import Image, Labels
from qtpy.QtWidgets import (
    QButtonGroup,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QGroupBox,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...errors import InputError
from ...modes.options import TABLE, Option
from .layers import KIND
from .pictures import axes_of

_TOOLS = {"pan": "Move", "click": "Click", "box": "Box", "paint": "Paint"}
_LINE_TOOLS = {"join": "Join", "part": "Part", "draw": "Draw"}
# The options of `cecseg.segment` that get a field. The table of options says what each takes.
_OPTIONS = ("mode", "features", "detail", "n_segments", "look", "diameter", "min_size")
_VISIBLE = "visible layers, as channels"


class Form(QWidget):
    """`fields`, `buttons` and `tools` are found by name."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.buttons: dict[str, QPushButton] = {}
        self.image, self.axes, self.teacher, self.corrected, self.measured = (_choice([]) for _ in range(5))
        self.detail = QDoubleSpinBox(minimum=0.01, maximum=1000, value=1, keyboardTracking=False)
        self.detail.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.fields = {name: self.detail if name == "detail" else _field(TABLE[name]) for name in _OPTIONS}
        self.mode = self.fields["mode"]
        self.confidence = QCheckBox("Darken where the classes are unsure")
        self.tools = {
            tool: QPushButton(text, checkable=True) for tool, text in (_TOOLS | _LINE_TOOLS).items()
        }
        self._one_tool = QButtonGroup(self)
        for button in self.tools.values():
            self._one_tool.addButton(button)
        self.tools["pan"].setChecked(True)

        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self._options = self._section(
            "Segment",
            ("picture", self.image),
            ("axes", self.axes),
            *((_caption(TABLE[name]), field) for name, field in self.fields.items()),
            self._buttons("Segment"),
        )
        self._section(
            "Correct",
            _row(*(self.tools[tool] for tool in _TOOLS)),
            _row(*(self.tools[tool] for tool in _LINE_TOOLS)),
            self._buttons("Undo", "Clear", "Teach objects"),
            [self.confidence],
        )
        self._section(
            "Use a labels layer",
            [self._button("Teach classes"), self.teacher],
            [self._button("Correct objects"), self.corrected],
            [self._button("Measure"), self.measured],
        )
        self._section(
            "Files", self._buttons("Save…", "Load…"), self._buttons("Save table…", "Apply to folder…")
        )
        self.layout().addStretch()
        self.mode.currentTextChanged.connect(self._show_options)
        self.image.currentIndexChanged.connect(self._list_axes)
        for event in ("inserted", "removed", "renamed"):
            getattr(viewer.layers.events, event).connect(self._list_layers)
        self._list_layers()

    def image_layers(self) -> list[Any]:
        layers = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        name = self.image.currentData()
        chosen = [
            one for one in layers if (one.visible and _is_picture(one) if name is None else one.name == name)
        ]
        if not chosen:
            raise InputError("there is no visible picture: open one first")
        return chosen

    def labels_layer(self, choice: QComboBox) -> Any:
        """The layer that `teacher`, `corrected` or `measured` names."""
        if choice.currentData() is None:
            raise InputError("there is no labels layer for this: add one, or press Paint or Segment")
        return self._viewer.layers[choice.currentData()]

    def options(self) -> dict[str, Any]:
        """The keywords for `cecseg.segment`."""
        given: dict[str, Any] = {"detail": self.detail.value()}
        for name, field in self.fields.items():
            if isinstance(field, QComboBox) and self._applies(name):
                given[name] = field.currentText()
            elif isinstance(field, QLineEdit) and self._applies(name) and field.text().strip():
                given[name] = _parsed(TABLE[name], field.text().strip())
        return given

    def _applies(self, option: str) -> bool:
        return self.mode.currentText() in TABLE[option].modes

    def _show_options(self, *_: object) -> None:
        shown = [(field, self._applies(name)) for name, field in self.fields.items()]
        for field, visible in [*shown, (self.axes, self.axes.count() > 1)]:
            field.setVisible(visible)
            self._options.labelForField(field).setVisible(visible)

    def _list_layers(self, _event: object = None) -> None:
        layers = list(self._viewer.layers)[::-1]
        images = [(one.name, one.name) for one in layers if isinstance(one, Image) and _is_picture(one)]
        _fill(self.image, [(_VISIBLE, None), *images] if len(images) > 1 else images)
        for choice, own_kind in (self.teacher, "strokes"), (self.corrected, None), (self.measured, "labels"):
            fit = [
                one
                for one in layers
                if isinstance(one, Labels) and one.metadata.get(KIND) in (None, own_kind)
            ]
            _fill(choice, [(one.name, one.name) for one in fit])
        self._list_axes()

    def _list_axes(self, *_: object) -> None:
        try:
            choices = axes_of(self.image_layers()[0])
        except InputError:
            choices = []
        _fill(self.axes, [(", ".join(axes.lower()), axes) for axes in choices])
        self._show_options()

    def _buttons(self, *texts: str) -> list[QHBoxLayout]:
        return _row(*map(self._button, texts))

    def _button(self, text: str) -> QPushButton:
        return self.buttons.setdefault(text.rstrip("…"), QPushButton(text))

    def _section(self, title: str, *rows: Any) -> QFormLayout:
        group = QGroupBox(title)
        layout = QFormLayout(group)
        layout.setVerticalSpacing(3)
        for row in rows:
            layout.addRow(*row)
        self.layout().addWidget(group)
        return layout


def _field(option: Option) -> Any:
    if option.type.choices:
        return _choice(option.type.choices)
    return QLineEdit(placeholderText=option.type.expected, toolTip=option.help)


def _caption(option: Option) -> str:
    return option.flags.removeprefix("--").replace("-", " ")


def _parsed(option: Option, text: str) -> Any:
    try:
        return option.type.parse(text)
    except ValueError as error:
        raise InputError(f"{_caption(option)} must be {option.type.expected}; got {text!r}") from error


def _is_picture(layer: Any) -> bool:
    return KIND not in layer.metadata


def _row(*widgets: QWidget) -> list[QHBoxLayout]:
    layout = QHBoxLayout()
    layout.setSpacing(3)
    for widget in widgets:
        layout.addWidget(widget)
    return [layout]


def _choice(texts: Any) -> QComboBox:
    box = QComboBox(minimumContentsLength=12)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.addItems(list(texts))
    return box


def _fill(box: QComboBox, items: list[tuple[str, Any]]) -> None:
    """Replace the items, and keep the user's choice if it is still among them."""
    chosen = box.currentText() if box.currentIndex() > 0 else ""
    box.blockSignals(True)
    box.clear()
    for text, value in items:
        box.addItem(text, value)
    box.setCurrentIndex(max(0, box.findText(chosen)))
    box.blockSignals(False)
