"""The notebook's canvas."""

from typing import Any

from ...api.segmentation import Segmentation
from ...errors import require
from ..editor import Editor


def explorer(segmentation: Segmentation, detail: float) -> Any:
    """The canvas over a segmentation as it is, or at another `detail` than the default of 1."""
    require("anywidget", "notebook", "explore()")
    from .widget import Explorer

    editor = Editor(segmentation)
    if detail != 1:
        editor.set_detail(detail)
        editor.update()
    return Explorer(editor)
