"""How a segmentation shows itself in a notebook."""

from __future__ import annotations

import base64
import html

import cv2
import numpy as np

_LONGEST_SIDE = 720  # pixels: about a notebook's width
_SMALLEST_SIDE = 256  # pixels: a smaller picture is enlarged towards this


def preview(image: np.ndarray) -> bytes:
    """An overlay as a JPEG of a size that suits a page, and keeps a stored notebook small."""
    longest = max(image.shape[:2])
    scale = min(_LONGEST_SIDE / longest, max(1, _SMALLEST_SIDE // longest))
    size = [max(1, round(side * scale)) for side in image.shape[1::-1]]
    image = cv2.resize(image, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_NEAREST)
    quality = [cv2.IMWRITE_JPEG_QUALITY, 85]
    sampling = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    return cv2.imencode(".jpg", np.ascontiguousarray(image[..., ::-1]), quality + sampling)[1].tobytes()


def as_html(overlay: np.ndarray, summary: str) -> str:
    """The overlay above a line of summary."""
    data, caption = base64.b64encode(preview(overlay)).decode(), html.escape(summary.strip("<>"))
    return f'<div><img src="data:image/jpeg;base64,{data}" alt="overlay"><br>{caption}</div>'
