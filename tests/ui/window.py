"""A real napari window with the plugin, driven by Qt's mouse events."""

import time

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication

PATIENCE = 300  # seconds, since first calls compile


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    QApplication.processEvents()
    while not condition():
        assert time.monotonic() < deadline, "the viewer did not answer"
        time.sleep(0.001)
        QApplication.processEvents()


class Window:
    def __init__(self, viewer, panel):
        self.viewer, self.panel, self.form = viewer, panel, panel.form
        self.canvas = viewer.window._qt_viewer.canvas.native

    @property
    def line(self):
        return self.panel.runner.line.text()

    @property
    def labels(self):
        return self.panel.layers["labels"].data

    def settle(self):
        wait_for(lambda: self.panel.runner.job is None)

    def idle(self, seconds):
        end = time.monotonic() + seconds
        wait_for(lambda: time.monotonic() > end)

    def redrawn(self):
        """Wait for the result, and for the canvas to have drawn it."""
        draws, drawn = self.viewer.window._qt_viewer.canvas.events.draw, []

        def note(_):
            drawn.append(self.panel.runner.job is None)

        draws.connect(note, position="last")
        wait_for(lambda: any(drawn))
        draws.disconnect(note)

    def press(self, name, wait=True):
        (self.form.buttons | self.form.tools)[name].click()
        if wait:
            self.settle()

    def point(self, y, x):
        """Where the middle of a pixel of the labels is on the canvas."""
        layer, camera = self.panel.layers["labels"], self.viewer.scene.camera
        world = layer.data_to_world([0] * (layer.ndim - 2) + [y, x])[-2:]
        down, across = (np.subtract(world, camera.center[-2:]) * camera.zoom).tolist()
        return QPointF(self.canvas.width() / 2 + across, self.canvas.height() / 2 + down)

    def send(self, kind, place, button=Qt.MouseButton.LeftButton):
        none, at = Qt.MouseButton.NoButton, self.point(*place)
        changed = none if kind == QEvent.Type.MouseMove else button
        held = none if kind == QEvent.Type.MouseButtonRelease else button
        event = QMouseEvent(
            kind, at, self.canvas.mapToGlobal(at), changed, held, Qt.KeyboardModifier.NoModifier
        )
        QApplication.sendEvent(self.canvas, event)

    def hold(self, *places, button=Qt.MouseButton.LeftButton):
        """Press at the first place and move through the others."""
        self.send(QEvent.Type.MouseButtonPress, places[0], button)
        for place in places[1:]:
            time.sleep(0.03)  # Moves that come faster than the screen are dropped.
            self.send(QEvent.Type.MouseMove, place, button)
            QApplication.processEvents()

    def release(self, place, button=Qt.MouseButton.LeftButton):
        self.send(QEvent.Type.MouseButtonRelease, place, button)

    def drag(self, *places, button=Qt.MouseButton.LeftButton):
        self.hold(*places, button=button)
        self.release(places[-1], button)
        self.settle()

    def click(self, y, x, right=False):
        self.drag((y, x), button=Qt.MouseButton.RightButton if right else Qt.MouseButton.LeftButton)

    def paint(self, number, *places):
        self.panel.layers["strokes"].selected_label = number
        self.drag(*places)
