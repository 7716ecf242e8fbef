"""What the command and the viewers need from below the API. It is not public, and imports quickly."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from ..core.families import NAMED as FAMILIES
from ..image.units import split_quantity
from ..io.atomic import abandon_writes, remove
from ..io.formats.png_writing import write_rgb
from ..io.naming import ENDINGS, OBJECTS
from ..io.reading import MAX_PIXELS, read_labels
from ..io.replacing import is_our_output
from ..io.tables import write_objects, write_summary, write_table
from ..modes.options import BLOCKS, EXPOSURES, FEATURES, LOOKS, MODES, ONLY_FOR, Options
from ..tables.names import MEASURES, check_measures

__all__ = [
    "BLOCKS",
    "ENDINGS",
    "EXPOSURES",
    "FAMILIES",
    "FEATURES",
    "LOOKS",
    "MAX_PIXELS",
    "MEASURES",
    "MODES",
    "OBJECTS",
    "ONLY_FOR",
    "Options",
    "abandon_writes",
    "check_measures",
    "connected",
    "is_our_output",
    "on_compile",
    "read_labels",
    "remove",
    "shares",
    "split_quantity",
    "write_objects",
    "write_rgb",
    "write_summary",
    "write_table",
]


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, if kernels come to be compiled. This imports Numba."""
    from ..core import jit

    jit.on_compile(callback)


def connected(address: str) -> AbstractContextManager[None]:
    """Make the Dask scheduler at `address` run all passes."""
    from ..tiled import running

    return running.connected(address)


def shares(segmentation: Any) -> dict[int, float]:
    """Each label's share of the labelled pixels."""
    from ..tables import totals

    return totals.shares(segmentation._frames)
