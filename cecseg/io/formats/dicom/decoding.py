"""DICOM: one file, or a folder with the slices of a scan or the levels of a slide."""

from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from .. import colour, registry
from ..decoded import Decoded, Request, rescale
from ..metadata import Metadata
from ..stream import Stream
from .geometry import arrange, frame_count, frame_value
from .series import choose_scan, is_slide, open_dataset, read_headers


def read_dicom(path: Path, request: Request) -> Decoded:
    return read_series(_files(path), path, request)


def open_dicom(path: Path, request: Request) -> Stream | None:
    """A slide as a stream, or None for anything else."""
    return slide_stream(_files(path), request)


def read_series(paths: list[Path], path: Path, request: Request) -> Decoded:
    """Read the slices of a scan as one picture, which is called `path` in warnings."""
    headers = read_headers(paths)
    if not headers:
        raise InputError("it holds no DICOM picture: it is truncated, or a report, plan or index")
    headers = choose_scan(headers, path, request)
    first = next(iter(headers.values()))
    request.check_size(sum(map(frame_count, headers.values())), first.Rows, first.Columns)
    geometry = arrange(list(headers.values()), path)

    frames = []
    for file in headers:
        try:
            frames += _decode(open_dataset(file), request)
        except Exception as error:
            if file == path:
                raise
            raise ValueError(f"{file.name}: {error}") from error
    samples = np.stack([frames[index][0] for index in geometry.order.flat])
    samples = samples.reshape(geometry.order.shape + samples.shape[1:])
    decoded = Decoded(samples, "TZYXC", "rgb") if samples.ndim == 5 else Decoded(samples, "TZYX")
    if any(valid is not None for _, valid in frames):
        everywhere = np.ones(samples.shape[2:4], bool)
        masks = [everywhere if valid is None else valid for _, valid in frames]
        decoded.valid = np.stack([masks[index] for index in geometry.order.flat]).reshape(samples.shape[:4])
    decoded.profile = first.get("ICCProfile")
    decoded.metadata = Metadata(geometry.spacing, "mm", "the DICOM header", affine=geometry.affine)
    return decoded


def _files(path: Path) -> list[Path]:
    paths = registry.files_by_format(path).get(registry.DICOM, []) if path.is_dir() else [path]
    if not paths:
        raise InputError(
            "it is a folder, and holds no DICOM series: to join its pictures, set stack (--stack)"
        )
    return paths


def slide_stream(paths: list[Path], request: Request) -> Stream | None:
    """The files as a slide, or None if they are none."""
    # The first picture tells, so that the many headers of a scan are not all read once more.
    first = next((header for path in paths for header in read_headers([path]).values()), None)
    if first is None or not is_slide(first):
        return None
    from .slide import open_slide

    return open_slide({path: one for path, one in read_headers(paths).items() if is_slide(one)}, request)


def _decode(dataset: Any, request: Request) -> list[tuple[np.ndarray, np.ndarray | None]]:
    """Return each frame in real units or RGB, with where it is not padding."""
    from pydicom.pixels import apply_color_lut, apply_modality_lut

    from .codecs import stored_values

    shape = (frame_count(dataset), dataset.Rows, dataset.Columns)
    stored = stored_values(dataset)
    if dataset.get("SamplesPerPixel", 1) > 1:
        return [(frame, None) for frame in stored.reshape(*shape, 3)]
    stored = stored.reshape(shape)
    model = dataset.get("PhotometricInterpretation")
    if model == "PALETTE COLOR" and not request.labels:
        return [(frame, None) for frame in apply_color_lut(stored, dataset)[..., :3]]

    frames = []
    for index, values in enumerate(stored):
        valid = _not_padding(values, dataset)
        bits = dataset.get("BitsStored", 8 * values.itemsize)
        if dataset.get("ModalityLUTSequence"):
            values = apply_modality_lut(values, dataset)
            bits = dataset.ModalityLUTSequence[0].LUTDescriptor[2]
        if model == "MONOCHROME1" and not request.labels:
            values = colour.invert(values, bits)
        slope = frame_value(dataset, index, "RescaleSlope") or dataset.get("DoseGridScaling") or 1
        intercept = frame_value(dataset, index, "RescaleIntercept") or 0
        frames.append((rescale(values, float(slope), float(intercept)), valid))
    return frames


def _not_padding(values: np.ndarray, dataset: Any) -> np.ndarray | None:
    ends = [dataset.get(name) for name in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    # After lossy compression only stray pixels still have the padding value.
    if not isinstance(ends[0], int) or dataset.get("LossyImageCompression") == "01":
        return None
    # Writers mix up the signed and unsigned forms of these elements.
    limits = np.array([end for end in ends if isinstance(end, int)]).astype(values.dtype)
    valid = (values < limits.min()) | (values > limits.max())
    return None if valid.all() else valid
