"""Passes over a large picture, shared among threads. The pieces are independent, so results do not vary."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import cv2

Piece = TypeVar("Piece")
Result = TypeVar("Result")
# These passes are limited by memory, not by arithmetic.
_MOST_THREADS = 8
_turn = threading.Lock()


def in_threads(work: Callable[[Piece], Result], pieces: Iterable[Piece]) -> list[Result]:
    """``[work(piece) for piece in pieces]`` on as many threads as OpenCV and Numba are allowed.

    Only one pass at a time gets threads, so that callers that are threads themselves do not multiply them.
    """
    pieces = list(pieces)
    allowed = min(cv2.getNumThreads(), int(os.environ.get("NUMBA_NUM_THREADS") or _MOST_THREADS))
    count = min(allowed, _MOST_THREADS, len(pieces))
    if count < 2 or not _turn.acquire(blocking=False):
        return [work(piece) for piece in pieces]
    try:
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(work, pieces))
    finally:
        _turn.release()
