"""What a TIFF says of its pixels and channels: in OME's, ImageJ's, Aperio's, GDAL's or the plain tags."""

import math
import re
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import unescape

import numpy as np
from tifffile import TiffFile

from ....image.picture import Georeference
from ....image.pixel_size import MAP_TRANSFORM
from ....image.units import length_unit
from ..metadata import Metadata, channel_names, in_own_unit, print_resolution
from .georeference import map_spacing
from .vendors import Instrument

GDAL_METADATA = 42112
GDAL_NODATA = 42113
_CAMERA_TAGS = {"FNumber", "ExposureTime", "FocalLength"}  # in EXIF
_RESOLUTION_UNITS = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}  # in millimetres, by their code


def pixel_scale(
    tiff: TiffFile, series: Any, place: Georeference | None, maker: Instrument | None
) -> Metadata:
    """Take the size from the most specific of the places that give one."""
    page = series.keyframe
    if place and place.transform:
        return Metadata(*map_spacing(page, place.transform), MAP_TRANSFORM)
    if maker and (spacing := maker.spacing()):
        return Metadata(spacing, maker.unit, maker.name)
    if (pixels := _ome_of(tiff, series)) is not None and "PhysicalSizeX" in pixels.attrib:
        sizes = {
            axis: (float(size), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
            for axis in "XYZ"
            if (size := pixels.get(f"PhysicalSize{axis}"))
        }
        return in_own_unit({"Y": sizes["X"], **sizes}, "the OME metadata")
    if aperio := re.search(r"^Aperio.*\|\s*MPP = (\d*\.?\d+)", page.description, re.DOTALL):
        return Metadata(dict.fromkeys("YX", float(aperio[1])), "µm", "the Aperio metadata")
    across, down = (_ratio(page.tags.valueof(name)) for name in ("XResolution", "YResolution"))
    imagej = tiff.imagej_metadata or {}
    unit = imagej.get("unit")
    if across and down and (length_unit(unit) or unit == "unit" or "spacing" in imagej):
        sides = {"X": 1 / across, "Y": 1 / down, "Z": abs(float(imagej.get("spacing", 1)))}
        sizes = {axis: (side, imagej.get(f"{axis.lower()}unit", unit or "")) for axis, side in sides.items()}
        return in_own_unit(sizes, "the ImageJ metadata")
    exif = page.tags.valueof("ExifTag")
    if maker or place or (isinstance(exif, dict) and _CAMERA_TAGS & exif.keys()):
        return Metadata()  # The resolution of a micrograph, a map or a photo is a print's, not the scene's.
    device = " ".join(str(page.tags.valueof(name, "")) for name in ("Make", "Model", "Software"))
    stated = print_resolution(across, down, _RESOLUTION_UNITS.get(page.resolutionunit), device)
    if tiff.is_ndpi or tiff.is_qpi or tiff.is_scn or tiff.is_bif:  # Slide scanners calibrate these tags.
        return replace(stated, spacing_source="the slide's resolution tags")
    return stated


def stored_channel_names(tiff: TiffFile, series: Any, count: int) -> tuple[str, ...] | None:
    """Return a name for each of the `count` stored channels, if the file names any."""
    if (pixels := _ome_of(tiff, series)) is not None:
        names = [channel.get("Name") or channel.get("Fluor") for channel in pixels.iterfind("{*}Channel")]
    elif series.kind == "lsm":
        names = (tiff.lsm_metadata or {}).get("ChannelColors", {}).get("ColorNames", [])
    elif series.kind == "imagej":
        names = _imagej_names(tiff.imagej_metadata or {}, count)
    else:
        described = gdal_items(series.keyframe, "description")
        names = [described.get(band) for band in range(count)]
    return channel_names(names, count)


def imagej_values(tiff: TiffFile, page: Any, *, labels: bool) -> np.ndarray | None:
    """Return what ImageJ measures for each stored value, if its calibration is a polynomial."""
    imagej = tiff.imagej_metadata or {}
    if imagej.get("cf") not in range(4) or page.dtype not in ("u1", "u2") or page.samplesperpixel > 1:
        return None
    terms = [imagej.get(f"c{power}") for power in range(int(imagej["cf"]) + 2)]
    if not all(isinstance(term, int | float) and math.isfinite(term) for term in terms):
        return None
    if labels and terms != [-32768, 1]:  # that is how it stores signed values
        return None
    values = np.polynomial.polynomial.polyval(np.arange(2 ** (8 * page.dtype.itemsize)), np.array(terms))
    for dtype in (np.uint16, np.int16, np.int32):
        if (values == np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)).all():
            return values.astype(dtype)
    return values.astype(np.float32)


def ome_pixels(tiff: TiffFile) -> list[ElementTree.Element]:
    """Return each ``Pixels`` element of a file's OME-XML."""
    return _xml(tiff.ome_metadata).findall("{*}Image/{*}Pixels")


def gdal_items(page: Any, role: str) -> dict[int, str]:
    """Return the text that GDAL's metadata give each band in this role. GDAL escapes it twice."""
    items = (item for item in _xml(page.tags.valueof(GDAL_METADATA)) if item.get("role") == role)
    return {int(item.get("sample", -1)): unescape(item.text or "", {"&quot;": '"'}) for item in items}


def nodata_value(page: Any) -> Any:
    """Return GDAL's nodata value in the samples' type, or None if no sample can have it."""
    if page.dtype is None:
        return None
    text = str(page.tags.valueof(GDAL_NODATA, "")).strip().replace(",", ".")
    try:
        value = int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return None
    if page.dtype.kind == "f":
        limit = float(np.finfo(page.dtype).max)  # written with few digits, the extreme value rounds beyond it
        return page.dtype.type(min(max(value, -limit), limit) if math.isfinite(value) else value)
    if page.dtype.kind == "b" and value in (0, 1):
        return np.bool_(value)
    if page.dtype.kind in "iu" and math.isfinite(value) and value == int(value):
        limits = np.iinfo(page.dtype)
        return page.dtype.type(value) if limits.min <= value <= limits.max else None
    return None


def _ome_of(tiff: TiffFile, series: Any) -> ElementTree.Element | None:
    """The ``Pixels`` of a series. tifffile keeps their order, but leaves out those without a plane."""
    if series.kind != "ome":
        return None

    def size(one: Any) -> tuple[int, int]:
        return one.keyframe.imagelength, one.keyframe.imagewidth

    described = [
        p for p in ome_pixels(tiff) if (int(p.attrib["SizeY"]), int(p.attrib["SizeX"])) == size(series)
    ]
    alike = [other for other in tiff.series if size(other) == size(series)]
    place = next(index for index, other in enumerate(alike) if other is series)
    return described[place] if place < len(described) else None


def _imagej_names(imagej: dict[str, Any], count: int) -> list[Any]:
    """ImageJ labels planes, the channel running fastest. Labels name channels if all slices repeat them."""
    labels = imagej.get("Labels", [])
    lines = [label.partition("\n")[0] for label in ([labels] if isinstance(labels, str) else labels)]
    names = lines[:count]
    positions = any(re.match(r"[czt]:\d+/\d+", name) for name in names)  # as Bio-Formats numbers planes
    repeated = all(line in ("", names[index % count]) for index, line in enumerate(lines))
    return names if repeated and not positions and count > 1 and len(set(names)) > 1 else []


def _xml(text: str | None) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(text or "<none/>")
    except ElementTree.ParseError:
        return ElementTree.Element("none")


def _ratio(value: Any) -> float:
    if isinstance(value, tuple):
        return value[0] / value[1] if len(value) > 1 and value[1] else 0.0
    return float(value or 0)
