"""What microscopes write in their own TIFF tags: the size of a pixel, and the height of the data bar."""

import math
import re
from typing import Any, NamedTuple

from ....image.units import METRES, length_unit, metres
from ..metadata import gatan_axis

_FEI_TEXTS = (34680, 34682)
_FEI_XML = 34683
_ZEISS = 34118
_LSM = 34412
_TESCAN = 50431
_OLYMPUS = 33560
_GATAN_UNITS = (65003, 65004, 65005)  # of X, Y and the third axis
_GATAN_SIZES = (65009, 65010, 65011)
_ZEISS_COLUMNS = 1024  # Zeiss states its pixel size for a picture this wide, whatever is stored


class Instrument(NamedTuple):
    """What one maker's tags say. Sizes are in metres, as written: they may be absent or senseless."""

    name: str
    sizes: dict[str, Any]
    unit: str = "µm"  # one for each maker, so that the tables of a batch can be compared
    bar_rows: int | None = None
    page_axis: str = "Z"  # along which the pages of a stack lie

    def spacing(self) -> dict[str, float] | None:
        """The sizes in `unit`. A metre is what programs write for a picture that has no scale."""
        sizes = {
            axis: float(f"{size / METRES[self.unit]:.12g}")
            for axis, size in self.sizes.items()
            if isinstance(size, float) and 1e-15 < size < 1
        }
        return {"Y": sizes["X"], **sizes} if "X" in sizes else None


def instrument(page: Any) -> Instrument | None:
    """Read the tags of the first maker that the page has any of."""
    for read in (_fei, _phenom, _zeiss, _lsm, _tescan, _olympus, _gatan):
        if found := read(page):
            return found
    return None


def _fei(page: Any) -> Instrument | None:
    texts = [text for code in _FEI_TEXTS if isinstance(text := page.tags.valueof(code), dict)]
    if not texts:
        return None
    sections = {name: section for text in texts for name, section in text.items()}

    def value(section: str, key: str) -> float:
        return _number(sections.get(section, {}).get(key))

    columns, rows = value("Image", "ResolutionX"), value("Image", "ResolutionY")
    sizes = {"X": math.nan, "Y": math.nan}
    if columns > 0 and rows > 0:  # the navigation camera gives only its field
        sizes = {"X": value("IRBeam", "HFW") / columns, "Y": value("IRBeam", "VFW") / rows}
    for scan in ("Scan", "EScan", "IScan"):
        if value(scan, "PixelWidth") > 0:
            sizes = {"X": value(scan, "PixelWidth"), "Y": value(scan, "PixelHeight")}
            break
    # Editors keep the tags of a picture that they cut, so the stated height counts only if all sides agree.
    bar = value("PrivateFei", "DatabarHeight")
    if rows > 0:
        below = page.imagelength - rows
        bar = below if not bar > 0 or below == bar else math.nan
    if columns > 0 and columns != page.imagewidth:
        bar = math.nan
    return Instrument("the FEI tags", sizes, bar_rows=_bar_rows(bar, page))


def _phenom(page: Any) -> Instrument | None:
    text = _text(page, _FEI_XML)
    if "<FeiImage" not in text:
        return None
    sizes = {
        "X" if side == "Width" else "Y": _metres(size, unit)
        for side, unit, size in re.findall(r'<pixel(Width|Height) unit="([^"]*)">([^<]*)<', text)
    }
    bar = _number(_first(r"<databarHeight>(\d+)<", text))
    return Instrument("the Phenom tags", sizes, bar_rows=_bar_rows(bar, page))


def _zeiss(page: Any) -> Instrument | None:
    tags = page.tags.valueof(_ZEISS)
    if not isinstance(tags, dict):
        return None

    def length(key: str) -> float:
        entry = tags.get(key, ())
        return _metres(*entry[1:]) if len(entry) == 3 else math.nan

    reduction = _ZEISS_COLUMNS / page.imagewidth
    stated = (length("ap_image_pixel_size"), length("ap_pixel_size") * reduction)
    size = next((size for size in stated if size > 0), math.nan)
    # The named values have four digits. The fourth of the unnamed ones has seven.
    unnamed = tags.get("", ())
    exact = _number(unnamed[3]) * reduction if len(unnamed) > 3 else math.nan
    if math.isnan(size) or math.isclose(exact, size, rel_tol=0.01):
        size = exact
    return Instrument("the Zeiss tags", {"X": size}, "nm")


def _lsm(page: Any) -> Instrument | None:
    tags = page.tags.valueof(_LSM)
    if not isinstance(tags, dict):
        return None
    return Instrument("the LSM tags", {axis: _number(tags.get(f"VoxelSize{axis}")) for axis in "XYZ"})


def _tescan(page: Any) -> Instrument | None:
    text = _text(page, _TESCAN)
    if "PixelSizeX=" not in text:
        return None
    sizes = {axis: _number(_first(rf"PixelSize{axis}=([-+.\deE]+)", text)) for axis in "XY"}
    bar = _number(_first(r"ImageStripSize=(\d+)", text))
    return Instrument("the Tescan tags", sizes, bar_rows=_bar_rows(bar, page))


def _olympus(page: Any) -> Instrument | None:
    tags = page.tags.valueof(_OLYMPUS)
    if not isinstance(tags, dict):
        return None
    found = Instrument("the Olympus SIS tags", {a: _number(tags.get(f"pixelsize{a.lower()}")) for a in "XY"})
    return found if found.spacing() else None  # these files may have OME's or ImageJ's sizes instead


def _gatan(page: Any) -> Instrument | None:
    # Anyone may use these numbers, so the types must fit too.
    units = [page.tags.valueof(code) for code in _GATAN_UNITS]
    sizes = [page.tags.valueof(code) for code in _GATAN_SIZES]
    if not (isinstance(units[0], str) and isinstance(sizes[0], float)):
        return None
    lengths = {axis: _metres(size, unit) for axis, size, unit in zip("XYZ", sizes, units, strict=True)}
    found = Instrument("the DigitalMicrograph tags", {}, page_axis=gatan_axis(str(units[2] or ""), units[0]))
    if math.isnan(lengths["X"]) or math.isnan(lengths["Y"]):  # a diffraction pattern, or a spectrum
        return found
    return found._replace(sizes=lengths, unit=str(length_unit(units[0])))


def _bar_rows(rows: float, page: Any) -> int | None:
    return int(rows) if 0 < rows < page.imagelength / 2 else None


def _metres(size: Any, unit: Any) -> float:
    return _number(size) * (metres(unit) or math.nan)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _text(page: Any, code: int) -> str:
    value = page.tags.valueof(code)
    return value.decode("latin-1") if isinstance(value, bytes) else value if isinstance(value, str) else ""


def _first(pattern: str, text: str) -> str | None:
    match = re.search(pattern, text)
    return match[1] if match else None
