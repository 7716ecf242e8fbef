"""The notebook widget."""

import html
import math
from typing import Any

from ..api.segmentation import Segmentation
from ..errors import require


def explorer(segmentation: Segmentation, detail: float) -> Any:
    """A slider over `detail` above the overlay that it redraws."""
    widgets = require("ipywidgets", "notebook", "explore()")
    middle = math.log2(detail)
    slider = widgets.FloatLogSlider(
        detail, base=2, min=middle - 4, max=middle + 4, step=0.125, description="detail", readout_format=".3g"
    )
    image = widgets.Image(format="jpeg", layout={"align_self": "flex-start"})
    caption = widgets.HTML()

    def redraw(_: object = None) -> None:
        level = segmentation.cut(detail=slider.value)
        image.value, caption.value = level._repr_jpeg(), html.escape(repr(level).strip("<>"))

    redraw()
    slider.observe(redraw, names="value")
    return widgets.VBox([slider, image, caption])
