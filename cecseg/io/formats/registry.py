"""Every file format: how it is recognised, read, streamed and written."""

import importlib
import os
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import require


class Format(NamedTuple):
    """A format. Its functions are named by their path below `io`, so that only those in use are imported."""

    name: str
    endings: tuple[str, ...]  # in a folder, a file so named is reported if it is damaged, not passed over
    signature: bytes | None  # a pattern for its first 512 bytes; None for a folder
    read: str | None  # (path, Request) -> Decoded; None if every such file can be streamed
    stream: str | None = None  # (path, Request) -> Stream, or None if this file cannot be streamed
    write: str | None = None  # (path, LabelImage); the name of the file has the first of the endings
    scenes: bool = False  # whether its readers choose among several pictures in a file
    writer_needs: tuple[str, str] | None = None  # an optional module, and the extra that has it

    def check_writable(self) -> None:
        """Name a missing extra now, so that no work is lost for want of it."""
        if self.writer_needs is not None:
            require(*self.writer_needs, f"writing {self.name} labels")

    def function(self, job: str) -> Any:
        """The function that the field `job` names."""
        module, name = getattr(self, job).rsplit(".", 1)
        return getattr(importlib.import_module(f"..{module}", __package__), name)


PNG = Format("PNG", (".png",), rb"\x89PNG\r\n\x1a\n", "formats.png.read_png", None, "writers.png.write_png")
TIFF = Format(
    "TIFF",
    (".tif", ".tiff", ".btf", ".tf8", ".svs", ".ndpi", ".scn", ".qptiff", ".lsm", ".stk"),
    rb"II[*+]\0|MM\0[*+]",
    "formats.tiff.decoding.read_tiff",
    "formats.tiff.stream.open_tiff",
    "writers.tiff.write_tiff",
    scenes=True,
)
NIFTI = Format(
    "NIfTI",
    (".nii.gz", ".nii"),
    rb"(?:\x5c\x01\0\0|\0\0\x01\x5c).{340}n[+i]1\0|(?:\x1c\x02\0\0|\0\0\x02\x1c)n[+i]2\0",
    "formats.nifti.read_nifti",
    None,
    "formats.nifti.write_nifti",
    writer_needs=("nibabel", "medical"),
)
ZARR = Format(
    "Zarr",
    (".ome.zarr",),
    None,
    None,
    "formats.zarr.open_zarr",
    "writers.zarr.write_zarr",
    scenes=True,
    writer_needs=("zarr", "dask"),
)
JPEG_2000 = Format(
    "JPEG 2000", (".jp2", ".j2k"), rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51", "formats.jpeg.read_jpeg2000"
)
ND2 = Format("ND2", (".nd2",), rb"\xda\xce\xbe\x0a", None, "formats.microscopy.nd2.open_nd2", scenes=True)
# Files from before the standard of 2000 lack the word MAP, and are known by their mode and their axes.
MRC = Format(
    "MRC",
    (".mrc", ".mrcs", ".mrc.gz", ".map.gz"),
    rb".{208}MAP[ \0][\0\x11\x44]|(?:...\0){3}[\0-\x10]\0\0\0.{48}\x01\0\0\0\x02\0\0\0\x03\0\0\0",
    None,
    "formats.microscopy.mrc.open_mrc",
)
# Old DICOM files have no preamble. They begin with one of the first elements and soon give a UID.
DICOM = Format(
    "DICOM",
    (".dcm",),
    rb".{128}DICM|[\x02\x08]\0[\0-\x16]\0.*1\.2\.840\.10008\.",
    "formats.dicom.decoding.read_dicom",
    "formats.dicom.decoding.open_dicom",
    scenes=True,
)

# The first match wins: a DICOM file may begin with a TIFF header, and AVIF files carry HEIF's brands too.
FORMATS = (
    DICOM,
    PNG,
    Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", "formats.jpeg.read_jpeg"),
    TIFF,
    Format("WebP", (".webp",), rb"RIFF....WEBP", "formats.pillow.read_webp"),
    Format("GIF", (".gif",), rb"GIF8[79]a", "formats.pillow.read_gif"),
    Format("BMP", (".bmp",), rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0", "formats.pillow.read_bmp"),
    Format("AVIF", (".avif",), rb"....ftyp(?:....){0,10}avi[fs]", "formats.heif.read_avif"),
    Format(
        "HEIF",
        (".heic", ".heif"),
        rb"....ftyp(?:hei[cxms]|hev[cxms]|mif1|msf1)",
        "formats.heif.read_heif",
        scenes=True,
    ),
    JPEG_2000,
    Format("PNM", (".pbm", ".pgm", ".pnm", ".ppm"), rb"P[1-6]\s+[#\d]", "formats.pnm.read_netpbm"),
    Format("PAM", (".pam",), rb"P7\n", "formats.pnm.read_netpbm"),
    Format("PFM", (".pfm",), rb"P[Ff]\s+\d", "formats.pnm.read_netpbm"),
    Format("NumPy", (".npy",), rb"\x93NUMPY", None, "formats.npy.open_npy"),
    NIFTI,
    ZARR,
    Format("CZI", (".czi",), rb"ZISRAWFILE", None, "formats.microscopy.czi.open_czi", scenes=True),
    ND2,
    Format(
        "LIF",
        (".lif", ".lof"),
        rb"\x70\0\0\0....\x2a....[<L]\0",
        None,
        "formats.microscopy.lif.open_lif",
        scenes=True,
    ),
    Format(
        "DM",
        (".dm3", ".dm4"),
        rb"\0\0\0(?:\x03.{4}\0\0\0[\0\x01]{3}.{4}|\x04.{8}\0\0\0[\0\x01]{3}.{8})[\x14\x15]",
        None,
        "formats.microscopy.dm.open_dm",
        scenes=True,
    ),
    Format(
        "HDF5",
        (".h5", ".hdf5"),
        rb"\x89HDF\r\n\x1a\n",
        None,
        "formats.microscopy.hdf5.open_hdf5",
        scenes=True,
    ),
    Format("NRRD", (".nrrd", ".nhdr"), rb"NRRD000\d", None, "formats.microscopy.nrrd.open_nrrd", scenes=True),
    Format(
        "MetaImage",
        (".mha", ".mhd"),
        rb"(?:\w+ *=[^\n]*\n)*(?:ObjectType *= *Image|NDims *= *\d)",
        None,
        "formats.microscopy.metaimage.open_metaimage",
        scenes=True,
    ),
    MRC,
)
NAMES = ", ".join(form.name for form in FORMATS)

# Many of these are TIFF files in form, but the picture that a TIFF reader finds in them is only a preview.
_UNREAD = {
    "camera raw": ".3fr .arw .cr2 .cr3 .crw .dng .iiq .mrw .nef .nrw .orf .pef .raf .rw2 .rwl .sr2 .srw .x3f",
    "JPEG XL": ".jxl",
    "JPEG XR": ".jxr .wdp",
    "Photoshop": ".psd .psb",
    "GIMP": ".xcf",
    "OpenEXR": ".exr",
    "Targa": ".tga",
    "PCX": ".pcx",
    "QOI": ".qoi",
    "FITS": ".fits .fit .fts",
    "ECW": ".ecw",
    "MrSID": ".sid",
    "NITF": ".ntf .nitf",
    "FreeSurfer": ".mgh .mgz",
    "MINC": ".mnc",
    "Olympus": ".oib .oif .oir .vsi .ets",
    "Zeiss ZVI": ".zvi",
    "Zeiss Xradia": ".txm .txrm",
    "Leica LEI and XLEF": ".lei .xlef .xlif",
    "Imaris": ".ims",
    "DeltaVision": ".r3d",
    "MIRAX": ".mrxs",
    "Hamamatsu VMS": ".vms .vmu",
    "iSyntax": ".isyntax",
    "EMD": ".emd",
    "Bruker BCF": ".bcf",
}
#: The kinds of picture that are known but not read, by their endings.
UNREAD = {ending: name for name, endings in _UNREAD.items() for ending in endings.split()}
PICTURE_ENDINGS = (*(ending for form in FORMATS for ending in form.endings), *UNREAD)
#: The formats that labels are written in, by their ending.
WRITTEN = {form.endings[0]: form for form in FORMATS if form.write}


def first_bytes(path: Path) -> tuple[bytes, bool]:
    """Return the start of a file, unpacked if it is a gzip file, and whether it is one."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"\x1f\x8b"):
        try:
            return zlib.decompressobj(wbits=31).decompress(head, 512), True
        except zlib.error:
            return b"", True
    return head[:512], False


def identify(path: Path) -> Format | None:
    """Return the format of a file, or None if it is not a picture."""
    head, packed = first_bytes(path)
    for form in FORMATS:
        if form.signature and (form in (NIFTI, MRC) or not packed) and re.match(form.signature, head, re.S):
            # Nikon's first format is a JPEG 2000 file of many frames.
            return ND2 if form is JPEG_2000 and path.suffix.lower() in ND2.endings else form
    return None


def is_zarr(folder: Path) -> bool:
    """Tell whether a folder is a Zarr array or group, of format 2 or 3."""
    return any(os.path.lexists(folder / name) for name in ("zarr.json", ".zgroup", ".zarray"))


def files_by_format(folder: Path) -> dict[Format, list[Path]]:
    """Group the pictures that lie directly in a folder, leaving out hidden and unreadable files."""
    groups: dict[Format, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if not path.name.startswith(".") and (form := picture_format(path)):
            groups.setdefault(form, []).append(path)
    return groups


def picture_format(path: Path) -> Format | None:
    """Like `identify`, but None for anything unreadable and for the index file of a DICOM disc."""
    try:
        return identify(path) if path.is_file() and path.name.upper() != "DICOMDIR" else None
    except OSError:
        return None
