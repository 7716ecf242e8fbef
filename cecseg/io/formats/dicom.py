"""DICOM: one file, or a folder with the slices of one series."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from . import colour, registry
from .decoded import Decoded, Request, rescale
from .dicom_geometry import arrange, frame_count, frame_value, is_parallel

# Radiographs, ultrasound and photographs of one series are separate views, not slices.
_VIEWS = ("CR", "DX", "ES", "IO", "MG", "OP", "PX", "RF", "SM", "US", "XA", "XC")


def read_dicom(path: Path, request: Request) -> Decoded:
    paths = registry.files_by_format(path).get(registry.DICOM, []) if path.is_dir() else [path]
    if not paths:
        raise InputError("it is a folder, and holds no DICOM series")
    return read_series(paths, path, request)


def read_series(paths: list[Path], path: Path, request: Request) -> Decoded:
    """Read files as one scan, which is called `path` in warnings."""
    headers = _headers(paths)
    if not headers:
        raise InputError("it holds no DICOM picture: it is truncated, or a report, plan or index")
    if problem := _why_not_one_series(list(headers.values())):
        raise InputError(f"its DICOM files {problem}; put each scan in a folder of its own")
    first = next(iter(headers.values()))
    request.check_size(sum(map(frame_count, headers.values())), first.Rows, first.Columns)
    geometry = arrange(list(headers.values()), path)

    frames = []
    for file in headers:
        try:
            frames += _decode(_open(file), request)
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
    decoded.spacing, decoded.unit, decoded.affine = geometry.spacing, "mm", geometry.affine
    return decoded


def is_one_scan(paths: list[Path]) -> bool:
    """Tell whether DICOM files are parallel slices of one series."""
    headers = list(_headers(paths).values())
    if len(headers) < 2 or _why_not_one_series(headers):
        return False
    placed = all(frame_value(header, 0, "ImagePositionPatient") for header in headers)
    return placed or all(h.get("Modality") not in _VIEWS and frame_count(h) == 1 for h in headers)


def _open(path: Path, **options: Any) -> Any:
    pydicom = require("pydicom", "medical", "reading DICOM")
    dataset = pydicom.dcmread(path, force=True, **options)
    if not dataset.file_meta.get("TransferSyntaxUID"):
        implicit, _ = dataset.original_encoding
        uid = pydicom.uid
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
        )
    return dataset


def _headers(paths: list[Path]) -> dict[Path, Any]:
    """Read the headers of the files that hold pictures, leaving out reports and plans."""
    headers = {}
    for path in paths:
        header = _open(path, stop_before_pixels=True)
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        if header.get("Rows") and header.get("Columns"):
            headers[path] = header
        elif len(paths) > 1 and (not kind or "Image Storage" in kind.name):
            raise EOFError(f"{path.name} ends before its picture")
    return headers


def _why_not_one_series(headers: list[Any]) -> str | None:
    if (count := len({header.get("SeriesInstanceUID") for header in headers})) > 1:
        return f"belong to {count} series"
    if len({(header.Rows, header.Columns, header.get("SamplesPerPixel")) for header in headers}) > 1:
        return "differ in size"
    if len(headers) > 1 and not is_parallel(headers):
        return "are not parallel slices"
    return None


def _decode(dataset: Any, request: Request) -> list[tuple[np.ndarray, np.ndarray | None]]:
    """Return each frame in real units or RGB, with where it is not padding."""
    from pydicom.pixels import apply_color_lut, apply_modality_lut

    from .dicom_codecs import stored_values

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
