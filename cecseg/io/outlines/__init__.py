"""Read outline files: GeoJSON from QuPath or QGIS, and ImageJ's ROIs.

`geojson` and `imagej` parse a file, `numbering` gives its outlines labels, `placement` converts between
pixels and a map's coordinates, and `reading` makes them a label map. This module imports none of them.
"""

import os
from typing import Any

from ...modes.options import OUTLINE_ENDINGS


def is_outline_file(given: Any) -> bool:
    """Whether this is a path with the ending of an outline file."""
    return isinstance(given, str | os.PathLike) and os.fspath(given).lower().endswith(OUTLINE_ENDINGS)
