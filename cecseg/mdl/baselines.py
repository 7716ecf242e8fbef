"""Every compared method on one picture, with what does not depend on a setting made once."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..core.caching import cached_property
from ..modes.solution import Solution
from . import peers, settings
from .canvas import Canvas
from .lossy import Textures, epsilon_for
from .texture_boundary import Problem, contrasts


class Baselines:
    """With `n_segments`, merging stops at that count, whether or not the code is then shortest."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas

    def solve(self, method: str, n_segments: int | None = None, **changes: Any) -> Solution:
        """Run a method with its tuned settings, but for `changes`."""
        chosen = settings.TUNED[method] | changes
        if method in peers.LABELLERS:
            return peers.peer(method, self._canvas, chosen, n_segments)
        epsilon = chosen["epsilon"]
        if epsilon == "auto" and method == "tbes":
            epsilon = float(np.clip(contrasts(self._canvas) @ settings.TBES_WEIGHTS, *settings.TBES_RANGE))
        elif epsilon == "auto":
            epsilon = settings.CTM_EPSILON if n_segments else epsilon_for(chosen["gamma"], self._gap)
        problem = self._tbes if method == "tbes" else self._ctm if method == "ctm" else self._ma
        labels, nats = problem.solve(float(epsilon), n_segments)
        return self._canvas.solution(labels, nats, problem.blocks)

    @cached_property
    def _ma(self) -> Textures:
        return Textures.of(self._canvas, settings.MA_START, adjacent=False)

    @cached_property
    def _ctm(self) -> Textures:
        return Textures.of(self._canvas, settings.CTM_START, adjacent=True)

    @cached_property
    def _gap(self) -> Any:
        return functools.cache(self._ctm.gap)

    @cached_property
    def _tbes(self) -> Problem:
        return Problem.of(self._canvas, settings.TBES_START)
