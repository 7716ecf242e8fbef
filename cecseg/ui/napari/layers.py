"""The layers that show an `Editor`, and the mouse that adds to its edits."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.utils import Colormap, CyclicLabelColormap, DirectLabelColormap

from ...api.segmentation import Segmentation
from ...errors import InputError
from ...render.colours import colour, object_colours
from ..drawing import DIMMING
from ..editor import Editor
from ..files import name_of
from ..strokes import Strokes
from .pictures import placement

KIND = "cecseg layer"  # In a layer's metadata, this tells the plugin's layers from the user's.
_DIMMED = "cecseg dimmed"  # This says whether the labels are coloured as a cut-out.
_COLOURS = np.array([(0, 0, 0, 0), *((*colour(index), 255) for index in range(60))]) / 255
_INSIDE, _OUTSIDE = "#22b84b", "#e6264b"
_LINE_TOOLS = ("join", "part", "draw")
_OPACITY = 0.4
_DRAG = 4  # A pointer that moves fewer screen pixels has clicked.
_ROOM_FOR_LABELS = 60_000  # Below this, 16 bits leave numbers for objects that are added by hand.


class Layers:
    """`edit(action)` is called with each thing that the user does to the `editor` on the canvas."""

    def __init__(self, viewer: Any, editor: Editor, images: list[Any], edit: Callable[..., None]) -> None:
        self._viewer, self.editor, self._edit = viewer, editor, edit
        self._place = placement(images[0], len(editor.shape))
        self.name = name_of(editor.picture) if editor.picture.path or len(images) > 1 else images[0].name
        self.tool = "pan"
        self._layers: dict[str, Any] = {}
        self._result: Segmentation | None = None
        self._known_labels: np.ndarray | None = None  # what the editor knows the layer to hold
        self._strokes: Strokes | None = None
        self._marks: tuple[Any, ...] = ([], None)

    def __getitem__(self, kind: str) -> Any:
        """The layer of "labels", "confidence", "strokes", "clicks" or "guide"; None if there is none."""
        layer = self._layers.get(kind)
        return layer if layer is not None and layer in self._viewer.layers else None

    def take_over(self, earlier: Layers) -> None:
        """Replace the layers of an earlier result. Corrections, and another picture's results, stay."""
        earlier._keep_corrections(earlier.editor.has_objects and earlier.editor.can_undo)
        same_picture = (earlier.name, earlier.editor.shape) == (self.name, self.editor.shape)
        if same_picture:
            self.editor.inherit(earlier.editor.strokes)
        for kind in list(earlier._layers):
            layer = earlier[kind]
            if kind == "strokes" and layer is not None:
                earlier._listen(layer, False)
            kept = not same_picture and kind in ("labels", "strokes")
            if layer is not None and not kept:
                self._viewer.layers.remove(layer)

    def show_result(self, with_confidence: bool) -> None:
        found = self.editor.segmentation
        if found is not self._result or self["labels"] is None:
            self._keep_corrections()
            small = found.labels.max() < _ROOM_FOR_LABELS
            self._result, self._known_labels = found, found.labels
            layer = self._put("labels", "labels", found.labels.astype(np.uint16 if small else np.int32))
            self._colour(layer)
        if with_confidence:
            darkening = Colormap([(0, 0, 0, 1), (0, 0, 0, 0)], name="dark where unsure")
            self._put(
                "confidence", "image", found.confidence, colormap=darkening, contrast_limits=(0, 1), rgb=False
            )
        elif (layer := self["confidence"]) is not None:
            self._viewer.layers.remove(layer)

    def record_painting(self) -> bool:
        """Make an edit of any change that napari's own tools made to the objects, and return whether so."""
        if not (self.editor.has_objects and self._is_painted_on()):
            return False
        self._result, self._known_labels = None, np.array(self["labels"].data)
        self.editor.set_objects(self._known_labels)
        return True

    def show_strokes(self) -> None:
        strokes = self.editor.strokes
        if strokes is not self._strokes and (strokes or self["strokes"] is not None):
            self._put_strokes()

    def show_clicks(self) -> None:
        editor = self.editor
        clicks, box = editor.clicks, editor.box
        if clicks != self._marks[0]:
            pixels = np.reshape([click.pixel for click in clicks], (-1, len(editor.shape)))
            size = max(editor.shape[-2:]) / 60
            layer = self._put(
                "clicks", "points", pixels, size=size, border_color="white", canvas_size_limits=(8, 14)
            )
            layer.selected_data, layer.editable = set(), False
            if clicks:
                layer.face_color = [_INSIDE if click.inside else _OUTSIDE for click in clicks]
        if box is not self._marks[1]:
            self._show_guide(None if box is None else _rectangle(*np.reshape(box.corners, (2, -1))[:, -2:]))
        self._marks = clicks, box

    def use(self, tool: str) -> None:
        """Have the mouse "pan", "click", draw a "box", "paint", "join", "part" or "draw"."""
        self.tool = tool
        if tool == "paint" and self["strokes"] is None:
            self._put_strokes()
        if (strokes := self["strokes"]) is not None:
            strokes.mode = "paint" if tool == "paint" else "pan_zoom"
        if (active := strokes if tool == "paint" else self["labels"]) is not None:
            self._viewer.layers.selection.active = active
            active.mode = "paint" if tool == "paint" else "pan_zoom"

    def on_mouse(self, event: Any) -> Iterator[None]:
        """napari's generator for one press, its moves and its release."""
        active, labels = self._viewer.layers.selection.active, self["labels"]
        taken = active is not None and active.mode != "pan_zoom"  # One of napari's own tools is in use.
        if self.tool in ("pan", "paint") or taken or labels is None:
            return
        # napari's coordinates are those of the pixels' centres.
        first, start = labels.world_to_data(event.position) + 0.5, np.array(event.pos)
        inside, dragged, path = event.button == 1 and "Alt" not in event.modifiers, False, [first[-2:]]
        flat = list(self._viewer.dims.displayed) == list(range(self._viewer.dims.ndim))[-2:]
        camera, tool = self._viewer.scene.camera, self.tool
        drawing = tool != "click" and flat
        camera.mouse_pan = not drawing
        yield
        while event.type == "mouse_move":
            dragged |= np.abs(event.pos - start).max() > _DRAG
            if drawing:
                path.append(labels.world_to_data(event.position)[-2:] + 0.5)
                self._show_guide(np.array(path) if tool in _LINE_TOOLS else _rectangle(path[0], path[-1]))
            yield
        camera.mouse_pan = True
        plane = tuple(np.floor(first[:-2]).astype(int).tolist())
        if drawing:
            self._marks = self._marks[0], False
        if drawing and tool in _LINE_TOOLS:
            self._edit(lambda: self.editor.trace(tool, plane, path))
        elif drawing:
            self._edit(lambda: self.editor.enclose(plane, path[0], path[-1]) if dragged else None)
        elif not dragged:
            self._edit(lambda: self.editor.click(first, inside) if flat else _refuse_view())

    def _show_guide(self, path: np.ndarray | None) -> None:
        """Draw the box, or the line that is being dragged."""
        if path is not None:
            sides = np.stack([path[:-1] - 0.5, np.diff(path, axis=0)], axis=1)
            width = max(self.editor.shape[-2:]) / 400
            self._put("guide", "vectors", sides, vector_style="line", edge_color="white", edge_width=width)
        elif (layer := self["guide"]) is not None:
            self._viewer.layers.remove(layer)

    def _colour(self, layer: Any) -> None:
        """Touching objects get different colours, and around a cut-out the rest is dimmed."""
        editor = self.editor
        if layer.metadata.get(_DIMMED) != editor.is_cutout:
            layer.metadata[_DIMMED] = editor.is_cutout
            layer.opacity = DIMMING if editor.is_cutout else _OPACITY
            dimming = DirectLabelColormap(color_dict={None: "transparent", 0: "black"})
            layer.colormap = dimming if editor.is_cutout else _colormap()
        if editor.has_objects:
            numbers, rgb = object_colours(editor.segmentation.labels)
            colours = dict(zip(numbers.tolist(), np.column_stack([rgb / 255, numbers > 0]), strict=True))
            layer.colormap = DirectLabelColormap(color_dict={None: "white", 0: "transparent", **colours})

    def _put_strokes(self) -> None:
        new, self._strokes = self["strokes"] is None, self.editor.strokes
        small = self._strokes.numbers.max(initial=0) < 256
        strokes = self._strokes.dense().astype(np.uint8 if small else np.int32)
        layer = self._put("strokes", "labels", strokes, opacity=1, colormap=_colormap())
        if new:
            layer.brush_size = max(2, max(self.editor.shape[-2:]) // 80)
            self._listen(layer, True)

    def _listen(self, layer: Any, listening: bool) -> None:
        (layer.events.paint.connect if listening else layer.events.paint.disconnect)(self._on_paint)
        # The layer's own undo would change the strokes unseen.
        undo = (lambda _: self._edit(self.editor.undo)) if listening else None
        layer.bind_key("Meta-Z" if sys.platform == "darwin" else "Control-Z", undo, overwrite=True)

    def _on_paint(self, _event: object) -> None:
        def record() -> None:
            self.editor.set_strokes(Strokes.of(np.asarray(self["strokes"].data)))
            self._strokes = self.editor.strokes

        self._edit(record)

    def _is_painted_on(self) -> bool:
        layer, known = self["labels"], self._known_labels
        return layer is not None and known is not None and not np.array_equal(layer.data, known)

    def _keep_corrections(self, corrected: bool = False) -> None:
        """Labels that were `corrected` or painted on become the user's layer, which no result replaces."""
        if (layer := self["labels"]) is not None and (corrected or self._is_painted_on()):
            layer.metadata, layer.name, layer.visible = {}, f"{self.name} corrected", False
            del self._layers["labels"]

    def _put(self, kind: str, form: str, data: np.ndarray, **style: Any) -> Any:
        if (layer := self[kind]) is not None:
            if form == "labels" and (layer.data.shape, layer.data.dtype) == (data.shape, data.dtype):
                layer.data[...] = data  # New data would have napari lay out the whole scene again.
                layer.refresh(extent=False)
            else:
                layer.data = data
            return layer
        place, layers = self._place, self._viewer.layers
        if kind == "guide":  # It is flat, and so shows on every slice.
            place = placement(self["labels"], 2)
        active = layers.selection.active
        layer = getattr(self._viewer, f"add_{form}")(
            data, name=f"{self.name} {kind}", metadata={KIND: kind}, **place, **style
        )
        self._layers[kind] = layer
        if (strokes := self["strokes"]) is not None and kind in ("labels", "confidence"):
            layers.move(layers.index(layer), layers.index(strokes))
        if active is not None:
            layers.selection.active = active
        return layer


def _colormap() -> Any:
    return CyclicLabelColormap(colors=_COLOURS, controls=np.linspace(0, 1, len(_COLOURS) + 1))


def _rectangle(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    (y0, x0), (y1, x1) = first, second
    return np.array([(y0, x0), (y0, x1), (y1, x1), (y1, x0), (y0, x0)])


def _refuse_view() -> None:
    raise InputError("clicks need the flat view of y and x")
