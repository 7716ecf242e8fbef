"""What the command and the viewers need from below the API. It is not public, and imports quickly."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from ..core.families import NAMED as FAMILIES
from ..io.atomic import abandon_writes
from ..io.formats.png_writing import write_rgb
from ..io.naming import ENDINGS, OBJECTS
from ..io.reading import MAX_PIXELS, read_labels
from ..io.tables import write_summary, write_table
from ..io.truths import TruthFolder
from ..modes.options import BLOCKS, FEATURES, MODES, Options

__all__ = [
    "BLOCKS",
    "ENDINGS",
    "FAMILIES",
    "FEATURES",
    "MAX_PIXELS",
    "MODES",
    "OBJECTS",
    "Options",
    "TruthFolder",
    "abandon_writes",
    "connected",
    "on_compile",
    "read_labels",
    "shares",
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
