"""Adjust the decoding libraries for the length of a read, safely under threads.

They warn and log about harmless flaws, such as a bad EXIF block, and Pillow has size limits of its
own. Both are settings of the whole process, so each is undone when the last read that needs it ends.
"""

import logging
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from types import ModuleType

_LOGGERS = ("czifile", "imagecodecs", "liffile", "nibabel.global", "pydicom", "tifffile")
_MODULES = r"(PIL|czifile|imagecodecs|mrcfile|nd2|nibabel|pillow_heif|pydicom|tifffile)\b"

_lock = threading.Lock()
_users: Counter[Hashable] = Counter()
_undo: dict[Hashable, Callable[[], None]] = {}


def silenced() -> AbstractContextManager[None]:
    """Drop the libraries' warnings and log records. Readers find real damage by their own checks."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    def apply() -> Callable[[], None]:
        warnings.filterwarnings("ignore", module=_MODULES)
        entry = warnings.filters[0]
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(drop)

        def undo() -> None:
            for name in _LOGGERS:
                logging.getLogger(name).removeFilter(drop)
            with suppress(ValueError):
                warnings.filters.remove(entry)  # type: ignore[attr-defined]

        return undo

    return _shared("silence", apply)


@contextmanager
def raised_limit(module: ModuleType, name: str, value: int) -> Iterator[None]:
    """Make the limit `name` of a library at least `value`. A limit of None stays off."""

    def remember() -> Callable[[], None]:
        before = getattr(module, name)
        return lambda: setattr(module, name, before)

    with _shared((module, name), remember):
        with _lock:
            if getattr(module, name) is not None:
                setattr(module, name, max(getattr(module, name), value))
        yield


@contextmanager
def _shared(key: Hashable, apply: Callable[[], Callable[[], None]]) -> Iterator[None]:
    with _lock:
        if not _users[key]:
            _undo[key] = apply()
        _users[key] += 1
    try:
        yield
    finally:
        with _lock:
            _users[key] -= 1
            if not _users[key]:
                _undo.pop(key)()
