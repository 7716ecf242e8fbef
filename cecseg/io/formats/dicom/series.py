"""Sort the DICOM files of a folder into scans, and choose one."""

import math
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

from ....errors import CecsegWarning, InputError, require
from ..decoded import Request
from .geometry import frame_count, frame_value, is_parallel

Headers = dict[Path, Any]

# Radiographs, ultrasound and photographs of one series are separate views, not slices.
_VIEWS = ("CR", "DX", "ES", "IO", "MG", "OP", "PX", "RF", "SM", "US", "XA", "XC")
# What planning systems and scanners export beside a scan.
_COMPANIONS = {"RTDOSE", "RTIMAGE", "SEG", "LOCALIZER", "SCREEN SAVE", "DOSE_INFO"}
_SECONDARY_CAPTURE = "1.2.840.10008.5.1.4.1.1.7"


def open_dataset(source: Any, **options: Any) -> Any:
    pydicom = require("pydicom", "medical", "reading DICOM")
    dataset = pydicom.dcmread(source, force=True, **options)
    if not dataset.file_meta.get("TransferSyntaxUID"):
        implicit, _ = dataset.original_encoding
        uid = pydicom.uid
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
        )
    return dataset


def read_headers(paths: list[Path]) -> Headers:
    """Read the headers of the files that hold pictures, leaving out reports and plans."""
    headers = {}
    for path in paths:
        header = open_dataset(path, stop_before_pixels=True)
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        if header.get("Rows") and header.get("Columns"):
            headers[path] = header
        elif len(paths) > 1 and (not kind or "Image Storage" in kind.name):
            raise EOFError(f"{path.name} ends before its picture")
    return headers


def is_slide(header: Any) -> bool:
    return bool(header.get("TotalPixelMatrixRows") and header.get("TotalPixelMatrixColumns"))


def holds_scans(paths: list[Path]) -> bool:
    """Tell whether most of these files are slices of a scan or levels of a slide, not separate pictures."""
    headers = read_headers(paths)
    if any(map(is_slide, headers.values())):
        return len(headers) > 1 and _series_count(headers) == 1
    groups = _main(_groups(headers))
    return 2 * sum(len(group) for group in groups if _is_scan(group)) > sum(map(len, groups))


def choose_scan(headers: Headers, path: Path, request: Request) -> Headers:
    """The files of the scene that is asked for, or else those of the only scan."""
    groups = _groups(headers)
    if request.scene is not None:
        return groups[request.choose_scene([1] * len(groups))[0]]
    main = _main(groups)
    if len(main) > 1:
        if (count := _series_count({file: one for group in main for file, one in group.items()})) > 1:
            problem = f"belong to {count} series"
        else:
            sizes = {_size(one) for group in main for one in group.values()}
            problem = "differ in size" if len(sizes) > 1 else "are not parallel slices"
        raise InputError(
            f"its DICOM files {problem}; put each scan in a folder of its own,"
            f" or choose with scene (--scene): {_listed(groups)}"
        )
    if len(groups) > 1:
        warnings.warn(
            f"{path}: only the scan is read, and not what lies beside it."
            f" Choose with scene (--scene): {_listed(groups)}",
            CecsegWarning,
            stacklevel=5,
        )
    return main[0]


def _groups(headers: Headers) -> list[Headers]:
    """Parallel slices of one size and one series, the largest group first."""
    kinds: dict[tuple, list[Headers]] = defaultdict(list)
    for path, header in headers.items():
        alike = kinds[header.get("SeriesInstanceUID"), _size(header)]
        group = next((one for one in alike if is_parallel([_first(one), header])), None)
        if group is None:
            alike.append(group := {})
        group[path] = header
    groups = [group for alike in kinds.values() for group in alike]
    return sorted(groups, key=lambda group: (_is_companion(group), -_pixel_count(group)))


def _main(groups: list[Headers]) -> list[Headers]:
    """Leave out doses, scouts and screenshots, if there is anything else."""
    return [group for group in groups if not _is_companion(group)] or groups


def _is_companion(group: Headers) -> bool:
    header = _first(group)
    kind = header.get("ImageType") or ()
    if _COMPANIONS & {header.get("Modality"), *([kind] if isinstance(kind, str) else kind)}:
        return True
    # Micro-CT scanners and converters save whole scans as secondary captures too, but in many files.
    return header.get("SOPClassUID") == _SECONDARY_CAPTURE and len(group) == frame_count(header) == 1


def _is_scan(group: Headers) -> bool:
    headers = group.values()
    placed = all(frame_value(header, 0, "ImagePositionPatient") for header in headers)
    sliced = placed or all(h.get("Modality") not in _VIEWS and frame_count(h) == 1 for h in headers)
    return len(group) > 1 and sliced


def _listed(groups: list[Headers], most: int = 8) -> str:
    lines = []
    for number, group in enumerate(groups[:most]):
        name = _first(group).get("SeriesDescription") or _first(group).get("Modality") or "unnamed"
        files = f"{len(group)} files" if len(group) > 1 else next(iter(group)).name
        lines.append(f"{number} is {' '.join(str(name).split())} ({files})")
    return ", ".join(lines) + (f", and so on to {len(groups) - 1}" if len(groups) > most else "")


def _first(group: Headers) -> Any:
    return next(iter(group.values()))


def _size(header: Any) -> tuple[int, int, int]:
    return header.Rows, header.Columns, header.get("SamplesPerPixel")


def _pixel_count(group: Headers) -> int:
    return sum(map(frame_count, group.values())) * math.prod(_size(_first(group))[:2])


def _series_count(headers: Headers) -> int:
    return len({header.get("SeriesInstanceUID") for header in headers.values()})
