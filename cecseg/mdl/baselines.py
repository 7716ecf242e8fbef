"""Run any compared method on one picture, caching the superpixels and features that a sweep reuses."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..core.caching import cached_property
from ..modes.solution import Solution
from . import peers, settings
from .lab import LabPicture
from .lossy import Textures, epsilon_for
from .texture_boundary import TbesModel, contrasts


class Baselines:
    """With `n_segments`, merging stops at that count, whether or not the code is then shortest."""

    def __init__(self, picture: LabPicture) -> None:
        self._picture = picture

    def solve(self, method: str, n_segments: int | None = None, **changes: Any) -> Solution:
        """Run a method with its tuned settings, but for `changes`."""
        chosen = settings.TUNED[method] | changes
        if method in peers.LABELLERS:
            return peers.peer(method, self._picture, chosen, n_segments)
        epsilon = chosen["epsilon"]
        if epsilon == "auto" and method == "tbes":
            epsilon = float(np.clip(contrasts(self._picture) @ settings.TBES_WEIGHTS, *settings.TBES_RANGE))
        elif epsilon == "auto":
            epsilon = settings.CTM_EPSILON if n_segments else epsilon_for(chosen["gamma"], self._gap)
        model = self._model(method)
        labels, nats = model.solve(float(epsilon), n_segments)
        return self._picture.solution(labels, nats, model.blocks)

    def _model(self, method: str) -> Textures | TbesModel:
        if method == "tbes":
            return self._tbes
        return self._ctm if method == "ctm" else self._ma

    @cached_property
    def _ma(self) -> Textures:
        return Textures.of(self._picture, settings.MA_START, adjacent=False)

    @cached_property
    def _ctm(self) -> Textures:
        return Textures.of(self._picture, settings.CTM_START, adjacent=True)

    @cached_property
    def _gap(self) -> Any:
        return functools.cache(self._ctm.gap)

    @cached_property
    def _tbes(self) -> TbesModel:
        return TbesModel.of(self._picture, settings.TBES_START)
