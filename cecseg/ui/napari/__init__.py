"""The napari plugin, and the window that ``--view`` opens. Importing this does not import napari."""

from __future__ import annotations

import importlib.util
import os
import subprocess
import sys
from typing import TYPE_CHECKING, Any

from ...errors import InputError, require

if TYPE_CHECKING:
    from ...api.segmentation import Segmentation

_START_QT = "from qtpy.QtGui import QGuiApplication; QGuiApplication([])"


def check() -> None:
    """Refuse, before any work, where napari could not open."""
    if importlib.util.find_spec("napari") is None:
        require("napari", "napari", "--view")
    require("qtpy", "napari", "--view")
    if sys.platform in ("win32", "darwin"):
        return
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError("--view needs a display, and there is none: run without it to write an overlay")
    # Qt aborts a process in which it cannot start, so another one tries first.
    if subprocess.run([sys.executable, "-P", "-c", _START_QT], capture_output=True).returncode:
        raise InputError(
            "--view cannot open a window: the display does not answer,"
            " or a library that Qt needs, such as libxcb-cursor0, is missing"
        )


def view(segmentation: Segmentation) -> None:
    """Show the picture and its result in napari, with the plugin, until the window is closed."""
    check()
    napari = require("napari", "napari", "--view")
    panel = open_viewer(segmentation)
    napari.run()
    panel.runner.stop()


def open_viewer(segmentation: Segmentation) -> Any:
    """Open the window, and return the plugin's panel in it."""
    import napari

    from ..editor import Editor
    from ..files import name_of
    from .panel import Panel
    from .pictures import add_picture

    segmentation._source.require_memory("--view")
    editor = Editor(segmentation)
    editor.update()
    viewer = napari.Viewer(title=f"{name_of(editor.picture)} - cecseg")
    layers = add_picture(viewer, editor.picture)
    panel = Panel(viewer)
    viewer.window.add_dock_widget(panel, name="cecseg")
    panel.adopt(editor, layers)
    return panel
