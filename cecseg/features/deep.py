"""Features from DINOv2-small (Oquab et al., arXiv:2304.07193), for the `deep` extra."""

from __future__ import annotations

import functools
import math
import os
import threading
from typing import Any

import cv2
import numpy as np

from ..errors import InputError, require
from ..image.bands import principal_axes
from .colour import channel_planes

MODEL = "facebook/dinov2-small"
COMPONENTS = 8
_PATCH = 14
_PATCHES = 1350
# The ImageNet statistics with which the model was trained.
_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)
_loading = threading.Lock()


@functools.cache
def _model(source: str) -> Any:
    require("torch", "deep", "features='deep'")
    transformers = require("transformers", "deep", "features='deep'")
    transformers.logging.disable_progress_bar()
    try:
        return transformers.AutoModel.from_pretrained(source).eval()
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot load {source} for features='deep' ({str(error).splitlines()[0]}); "
            "without a network, set CECSEG_DEEP_MODEL to a folder that holds it"
        ) from error


def patch_tokens(levels: np.ndarray, kind: str) -> np.ndarray:
    """The model's unit vector for each patch, as (rows, columns, 384), for levels of shape (1, y, x, c)."""
    if len(levels) > 1:
        raise InputError("features='deep' is for flat pictures, not volumes")
    with _loading:
        model = _model(os.environ.get("CECSEG_DEEP_MODEL", MODEL))
    import torch

    planes = channel_planes(levels, 1.0)[:, 0]
    rgb = np.dstack(list(planes) if kind == "rgb" else [planes.mean(axis=0)] * 3)
    scale = math.sqrt(_PATCHES / (rgb.shape[0] * rgb.shape[1]))
    rows, columns = (min(max(1, round(side * scale)), _PATCHES) for side in rgb.shape[:2])
    method = cv2.INTER_AREA if scale * _PATCH < 1 else cv2.INTER_CUBIC
    rgb = (cv2.resize(rgb, (columns * _PATCH, rows * _PATCH), interpolation=method) - _MEAN) / _DEVIATION
    with torch.inference_mode():
        tokens = model(pixel_values=torch.from_numpy(rgb).permute(2, 0, 1)[None]).last_hidden_state[0, 1:]
    return torch.nn.functional.normalize(tokens, dim=1).numpy().reshape(rows, columns, -1)


def deep_planes(levels: np.ndarray, kind: str) -> np.ndarray:
    """The leading principal components of `patch_tokens`, as planes (COMPONENTS, 1, y, x)."""
    tokens = patch_tokens(levels, kind)
    flat = tokens.reshape(-1, tokens.shape[-1])
    components = (flat - flat.mean(axis=0)) @ principal_axes(flat)[:, :COMPONENTS].astype(np.float32)
    size = levels.shape[2], levels.shape[1]
    return np.array([cv2.resize(one.reshape(tokens.shape[:2]), size) for one in components.T.copy()])[:, None]
