"""The formats of microscopes and of ITK: real files by their manifest, and generated ones of each variant."""

import bz2
import csv
import gzip
import json
import pickle
import struct
import sys
import zlib
from contextlib import nullcontext
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

from cecseg.errors import CecsegWarning, InputError
from cecseg.io.formats.decoded import Request
from cecseg.io.formats.registry import PICTURE_ENDINGS
from cecseg.io.reading import read, read_labels
from cecseg.io.walking import is_picture
from tests.io.both_ways import open_stream

czifile, h5py, liffile, mrcfile, nd2, nrrd = map(
    pytest.importorskip, ["czifile", "h5py", "liffile", "mrcfile", "nd2", "nrrd"]
)

FOLDER = Path(__file__).resolve().parents[3] / "shared/instruments"
LINES = (FOLDER / "manifest.tsv").read_text("utf-8").splitlines() if FOLDER.exists() else []
ROWS = [row for row in csv.DictReader(LINES, delimiter="\t") if not row["path"].endswith((".tif", ".lsm"))]
each_row = pytest.mark.parametrize("row", ROWS, ids=lambda row: row["path"])
ignoring_scenes = pytest.mark.filterwarnings("ignore:.*separate pictures")

VOLUME = np.random.default_rng(0).integers(0, 4000, (5, 6, 7), np.uint16)
RGB = np.random.default_rng(1).integers(0, 256, (6, 7, 3), np.uint8)
LIBRARIES = {
    "czi": "czifile",
    "hdf5": "h5py",
    "lif": "liffile",
    "mrc": "mrcfile",
    "nd2": "nd2",
    "nrrd": "nrrd",
}


def assert_reads(path, pixels, axes, scene=None):
    """Both whole and, where the file streams, in a window sent to another process."""
    picture = read(path, scene=scene)
    assert picture.axes == axes
    np.testing.assert_array_equal(picture.pixels, pixels)
    if (stream := open_stream(path, Request(10**9, scene=scene))) is not None:
        window = pickle.loads(pickle.dumps(stream)).read({"Y": slice(1, 4), "X": slice(2, 6)})
        box = (slice(None),) * axes.index("Y") + (slice(1, 4), slice(2, 6))
        np.testing.assert_array_equal(window.pixels, pixels[box])
        np.testing.assert_array_equal(window.valid, picture.valid[box])
    return picture


@each_row
def test_manifest_row(row, capfd):
    several = row["path"].startswith(("czi", "lif"))
    with pytest.warns(CecsegWarning, match="--scene") if several else nullcontext():
        picture = read(FOLDER / row["path"])
    sizes = dict(zip(picture.axes, picture.pixels.shape, strict=True))
    expected = [int(row[name]) for name in ("frames", "depth", "height", "width", "channels")]
    assert [sizes.get(axis, 1) for axis in "TZYXC"] == expected
    spacing = [float(size) for size in row["spacing"].split(",") if size]
    assert list(picture.spacing or ()) == pytest.approx(spacing, rel=1e-5)
    assert (picture.unit or "", bool(picture.spacing_source)) == (row["unit"], bool(spacing))
    assert picture.valid.all() and is_picture(FOLDER / row["path"])
    assert capfd.readouterr() == ("", "")


@each_row
@ignoring_scenes
def test_limit_damage_and_missing_extra(row, tmp_path, monkeypatch):
    path = FOLDER / row["path"]
    with pytest.raises(InputError, match="--max-pixels"):
        read(path, max_pixels=255)
    with pytest.raises(InputError, match="--scene"):
        read(path, scene=3)
    data = path.read_bytes()
    for length in (40, len(data) // 3, len(data) - len(data) // 8):
        (tmp_path / path.name).write_bytes(data[:length])
        with pytest.raises(InputError, match=path.name):
            read(tmp_path / path.name)
    if library := LIBRARIES.get(path.parent.name):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(InputError, match="'microscopy' extra"):
            read(path)


def test_values_and_names_match_the_libraries(shared):
    path = next(FOLDER.glob("nd2/*"))
    picture = assert_reads(path, np.moveaxis(nd2.imread(path), 0, -1), "YXC")
    assert picture.channel_names == ("Mono", "DAPI", "FITC BP", "TRITC BP")
    path = next(FOLDER.glob("lif/*"))
    picture = assert_reads(path, np.moveaxis(liffile.imread(path, 2), 1, -1), "TZYXC", scene=2)
    assert picture.channel_names[:2] == ("550 nm", "555 nm")
    path = next(FOLDER.glob("czi/*"))
    assert_reads(path, czifile.imread(str(path)).reshape(-1, 2, 251, 251)[0], "ZYX", scene=0)
    assert (read(path, scene=1).pixels != read(path, scene=0).pixels).any()


@pytest.mark.parametrize(
    ("name", "head", "kind"),
    [
        ("a.NEF", b"II*\0", "camera raw"),
        ("a.jxl", b"\xff\x0a", "JPEG XL"),
        ("a.ims", b"\x89HDF\r\n\x1a\n", "Imaris"),
    ],
)
def test_known_pictures_that_cannot_be_read(tmp_path, name, head, kind):
    (tmp_path / name).write_bytes(head + bytes(100))
    assert name.lower().endswith(PICTURE_ENDINGS)
    with pytest.raises(InputError, match=f"{name}: {kind} files cannot be read"):
        read(tmp_path / name)


# CZI


def czi_coded(tile, compression):
    stored = np.ascontiguousarray(tile[..., ::-1] if tile.ndim == 3 else tile).tobytes()
    if compression == 4:
        return imagecodecs.jpegxr_encode(np.ascontiguousarray(tile), level=1.0)
    if compression == 6:
        return b"\3\1\1" + imagecodecs.zstd_encode(stored[::2] + stored[1::2])
    return {0: bytes, 2: imagecodecs.lzw_encode, 5: imagecodecs.zstd_encode}[compression](stored)


def write_czi(path, tiles, compression=0, metadata=""):
    """Each tile comes with its start along some dimensions, and may be `reduced` as a pyramid's are."""

    def segment(name, data):
        return struct.pack("<16sqq", name, len(data), len(data)) + data

    body, entries = b"", b""
    for tile, starts in tiles:
        starts = {"X": 0, "Y": 0, "C": 0, "M": 0} | starts
        factor, sides = starts.pop("reduced", 1), dict(zip("YX", tile.shape, strict=False))
        kind = 3 if tile.ndim == 3 else tile.itemsize - 1
        entry = struct.pack(
            "<2siqiiB5xi", b"DV", kind, 544 + len(body), 0, compression, factor > 1, len(starts)
        )
        for axis, start in starts.items():
            side = sides.get(axis, 1)
            entry += struct.pack(
                "<4siifi", axis.encode(), start, side * (factor if axis in sides else 1), 0, side
            )
        data, entries = czi_coded(tile, compression), entries + entry
        body += segment(b"ZISRAWSUBBLOCK", struct.pack("<iiq240s", 0, 0, len(data), entry) + data)
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + entries)
    xml = f"<ImageDocument><Metadata>{metadata}</Metadata></ImageDocument>".encode()
    start = 544 + len(body)
    header = struct.pack("<ii40xiqqiq", 1, 0, 0, start, start + len(directory), 0, 0).ljust(512, b"\0")
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)
    path.write_bytes(segment(b"ZISRAWFILE", header) + body + directory + metadata)
    return path


@pytest.mark.parametrize("compression", [0, 2, 4, 5, 6])
def test_czi_compressions_and_channels(tmp_path, compression):
    names = '<Channels><Channel Name="DAPI"/><Channel Name="EGFP"/></Channels>'
    metadata = f"<Information><Image><Dimensions>{names}</Dimensions></Image></Information>"
    path = write_czi(tmp_path / "a", [(VOLUME[c], {"C": c}) for c in (1, 0)], compression, metadata)
    picture = assert_reads(path, np.dstack(VOLUME[:2]), "YXC")
    assert (picture.channel_names, picture.spacing) == (("DAPI", "EGFP"), None)
    if compression != 6:
        assert assert_reads(write_czi(path, [(RGB, {})], compression), RGB, "YXC").rgb


def test_czi_scenes_are_mosaics_without_their_pyramid(tmp_path):
    tiles = [
        (VOLUME[0], {"S": 0, "X": -900}),
        (VOLUME[2], {"S": 1, "M": 1, "X": 105, "Y": -48}),
        (VOLUME[1], {"S": 1, "M": 0, "X": 100, "Y": -50}),
        (VOLUME[3], {"S": 1, "M": 2, "X": 100, "Y": -50, "reduced": 2}),
    ]
    path, expected = write_czi(tmp_path / "a.czi", tiles), np.zeros((8, 12), np.uint16)
    expected[:6, :7], expected[2:, 5:] = VOLUME[1], VOLUME[2]
    with pytest.warns(CecsegWarning, match="scene 1, is read"):
        assert (~read(path).valid).sum() == 20
    assert_reads(path, expected, "YX", scene=1)
    assert_reads(path, VOLUME[0], "YX", scene=0)


def test_czi_with_a_channel_in_one_slice_only(tmp_path):
    tiles = [(VOLUME[0], {"Z": 0}), (VOLUME[1], {"Z": 1}), (VOLUME[2], {"Z": 1, "C": 1})]
    with pytest.warns(CecsegWarning, match="not recorded in every slice"):
        picture = read(write_czi(tmp_path / "a.czi", tiles))
    assert picture.valid.all()
    np.testing.assert_array_equal(picture.pixels[..., 1], [0 * VOLUME[2], VOLUME[2]])


# LIF


def write_lif(path, data, dimensions, channels):
    """Dimensions are (DimID, count, length in metres, stride), and channels (tag, bits, offset, colour)."""
    described = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="{bits}"'
        f' BytesInc="{offset}" LUTName="{colour}"/>'
        for tag, bits, offset, colour in channels
    )
    axes = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{count}" Origin="0" Length="{length}"'
        f' Unit="m" BytesInc="{stride}"/>'
        for number, count, length, stride in dimensions
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all"><Children><Element Name="one"><Data><Image>'
        f"<ImageDescription><Channels>{described}</Channels><Dimensions>{axes}</Dimensions></ImageDescription>"
        f'</Image></Data><Memory Size="{len(data)}" MemoryBlockID="M"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16le")
    path.write_bytes(head + struct.pack("<IIBQBI", 0x70, 16, 0x2A, len(data), 0x2A, 1) + b"M\0" + data)
    return path


def test_lif_channels_between_slices_and_mosaic_tiles(tmp_path):
    plane, channels = VOLUME[0].nbytes, [(0, 12, 0, "Blue"), (0, 12, VOLUME[0].nbytes, "Red")]
    flat = [(1, 7, 3e-6, 2), (2, 6, 2.5e-6, 14)]
    path = write_lif(tmp_path / "a", VOLUME[:4].tobytes(), [*flat, (3, 2, -2e-6, 2 * plane)], channels)
    picture = assert_reads(path, np.moveaxis(VOLUME[:4].reshape(2, 2, 6, 7), 1, -1), "ZYXC")
    assert (picture.spacing, picture.unit, picture.channel_names) == ((2, 0.5, 0.5), "µm", ("Blue", "Red"))
    write_lif(path, VOLUME[:4].tobytes(), [*flat, (10, 2, 0, 2 * plane)], channels)
    assert_reads(path, np.dstack(VOLUME[2:4]), "YXC", scene=1)


def test_lif_colour_with_padded_rows(tmp_path):
    rows = np.zeros((6, 24), np.uint8)
    rows[:, :21] = RGB[..., ::-1].reshape(6, 21)
    channels = [(3, 8, 0, "Blue"), (2, 8, 1, "Green"), (1, 8, 2, "Red")]
    path = write_lif(tmp_path / "a", rows.tobytes(), [(1, 7, 0, 3), (2, 6, 0, 24)], channels)
    assert assert_reads(path, RGB, "YXC").rgb


# ND2


def test_nd2_positions_colours_and_unwritten_frames(shared, monkeypatch):
    """No library writes ND2, so the real file's library is made to describe other layouts."""
    path, frames = next(FOLDER.glob("nd2/*")), np.arange(6, dtype=np.uint16)[:, None, None, None] + RGB
    with nd2.ND2File(path) as file:
        attributes = file.attributes._replace(sequenceCount=5)
    monkeypatch.setattr(nd2.ND2File, "sizes", {"T": 3, "P": 2, "Y": 6, "X": 7, "S": 3})
    monkeypatch.setattr(nd2.ND2File, "attributes", attributes)
    monkeypatch.setattr(nd2.ND2File, "read_frame", lambda _, number: frames[number, ..., ::-1])
    with pytest.warns(CecsegWarning, match="1 of its planned frames"):
        assert assert_reads(path, frames[::2], "TYXC", scene=0).rgb
        assert read(path, scene=1).valid.all(axis=(1, 2)).tolist() == [True, True, False]


# MRC


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_mrc_volumes_and_stacks(tmp_path, compression):
    with mrcfile.new(path := tmp_path / "a", VOLUME.astype(">f4"), compression) as file:
        file.voxel_size = (10, 20, 30)
    picture = assert_reads(path, VOLUME, "ZYX")
    assert (picture.spacing, picture.unit) == ((3, 2, 1), "nm")
    with mrcfile.new(path, VOLUME, compression, overwrite=True) as file:
        file.set_image_stack()
    assert assert_reads(path, VOLUME, "TYX").spacing is None
    with mrcfile.new(path, VOLUME[:4].reshape(2, 2, 6, 7), compression, overwrite=True):
        pass
    assert_reads(path, VOLUME[:4].reshape(2, 2, 6, 7), "TZYX")


def test_mrc_bytes_and_old_headers(tmp_path):
    signed = RGB[..., 0].view(np.int8)
    mrcfile.new(path := tmp_path / "a.rec", signed).close()
    assert_reads(path, signed, "YX")
    data = bytearray(path.read_bytes())
    data[152:156], data[208:216] = b"IMOD", bytes(8)
    path.write_bytes(data)
    assert_reads(path, RGB[..., 0], "YX")


# DigitalMicrograph


def write_dm(path, version, pixels, kind, scales, tags=None):
    """A thumbnail and a picture. `scales` holds a step and a unit for each axis, the fastest first."""
    number = ">Q" if version == 4 else ">I"

    def numbers(*values):
        return b"".join(struct.pack(number, value) for value in values)

    def tag(name, value):
        if isinstance(value, dict | list):
            code, body = 20, group(value)
        else:
            if isinstance(value, str):
                value = np.frombuffer(value.encode("utf-16le"), "<u2")
            if isinstance(value, np.ndarray):
                info, data = (20, {1: 10, 2: 4, 4: 5}[value.itemsize], value.size), value.tobytes()
            elif isinstance(value, tuple):
                info, data = (15, 0, 2, 0, 3, 0, 7), struct.pack("<id", *value)
            else:
                info, data = (
                    ((6,), struct.pack("<f", value))
                    if isinstance(value, float)
                    else ((5,), struct.pack("<I", value))
                )
            code, body = 21, b"%%%%" + numbers(len(info), *info) + data
        return (
            struct.pack(">BH", code, len(name)) + name.encode() + numbers(len(body)) * (version == 4) + body
        )

    def group(items):
        pairs = items.items() if isinstance(items, dict) else [("", value) for value in items]
        return b"\0\1" + numbers(len(items)) + b"".join(tag(*pair) for pair in pairs)

    def image(pixels, kind, scales):
        axes = [{"Origin": -10.0, "Scale": step, "Units": unit} for step, unit in scales]
        data = {"Calibrations": {"Dimension": axes}, "Data": pixels, "DataType": kind}
        return {"ImageData": data | {"Dimensions": list(pixels.shape[::-1])}, "ImageTags": tags or {}}

    images = [image(np.zeros((40, 40), np.uint32), 23, []), image(pixels, kind, scales)]
    root = group({"Bounds": (1, 2.0), "ImageList": images, "Thumbnails": [{"ImageIndex": 0}]})
    path.write_bytes(struct.pack(">I", version) + numbers(len(root)) + struct.pack(">I", 1) + root + bytes(8))
    return path


@pytest.mark.parametrize("version", [3, 4])
def test_dm_axes_follow_their_units(tmp_path, version):
    path, flat = tmp_path / "a", [(0.5, "µm"), (0.25, "µm")]
    picture = assert_reads(write_dm(path, version, VOLUME, 10, [*flat, (100.0, "nm")]), VOLUME, "ZYX")
    assert (picture.spacing, picture.unit) == ((0.1, 0.25, 0.5), "µm")
    assert_reads(write_dm(path, version, VOLUME, 10, [*flat, (1.0, "s")]), VOLUME, "TYX")
    picture = assert_reads(
        write_dm(path, version, VOLUME, 10, [*flat, (2.0, "eV")]), np.dstack(VOLUME), "YXC"
    )
    assert picture.channel_names[:2] == ("20 eV", "22 eV")
    write_dm(path, version, VOLUME, 10, [*flat, (2.0, "nm")], {"Meta Data": {"Format": "Spectrum image"}})
    assert read(path).axes == "YXC"
    assert read(write_dm(path, version, VOLUME[0], 10, [(0.1, "1/nm")] * 2)).spacing is None
    packed = np.dstack([RGB[..., ::-1], 0 * RGB[..., 0]]).copy().view(np.uint32)[..., 0]
    assert assert_reads(write_dm(path, version, packed, 23, flat), RGB, "YXC").rgb


# HDF5


def write_hdf5(path, data, **attributes):
    with h5py.File(path, "w") as file:
        file.create_dataset("group/data", data=data, compression="gzip").attrs.update(attributes)
        file["notes"] = np.zeros((1, 99))
    return path


def test_hdf5_axes(tmp_path):
    path = tmp_path / "a"
    assert assert_reads(write_hdf5(path, RGB), RGB, "YXC").rgb
    picture = assert_reads(write_hdf5(path, VOLUME[:3], element_size_um=[2, 0.5, 0.5]), VOLUME[:3], "ZYX")
    assert (picture.spacing, picture.unit) == ((2, 0.5, 0.5), "µm")
    tags = json.dumps({"axes": [{"key": key} for key in "cxy"]})
    assert_reads(write_hdf5(path, VOLUME, axistags=tags), VOLUME.T, "YXC")
    assert_reads(write_hdf5(path, VOLUME, DIMENSION_LABELS=["time", "y", "x"]), VOLUME, "TYX")
    write_hdf5(path, VOLUME[:2], axes="CYX", channel_names=["DAPI", "GFP"])
    assert read(path).channel_names == ("DAPI", "GFP")
    with pytest.raises(InputError, match="--channel-axis"):
        read(write_hdf5(path, VOLUME[:2]))
    assert read(path, channel_axis=0).axes == "YXC"
    np.testing.assert_array_equal(read_labels(path), VOLUME[:2])


def test_hdf5_datasets_are_scenes_and_other_files_are_not_read(tmp_path):
    other = write_hdf5(tmp_path / "other.h5", np.ones((50, 50)))
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["a"], file["b"], file["link"] = VOLUME[0], VOLUME, h5py.ExternalLink(other, "group/data")
        file.create_dataset("c", (4, 4), "u1", external=[(other, 0, 16)])
    with pytest.warns(CecsegWarning, match="3 separate pictures.*scene 1"):
        assert read(path).axes == "ZYX"
    assert_reads(path, VOLUME[0], "YX", scene=0)
    with pytest.raises(InputError, match="only refers to other data"):
        read(path, scene=2)


# NRRD and MetaImage

STEPS = np.array([[0, 0.5, 0], [-2, 0, 0], [0, 0, 3]])
IN_RAS = [[0, 2, 0, -9], [-0.5, 0, 0, -8], [0, 0, 3, 7], [0, 0, 0, 1]]


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
def test_nrrd_encodings_and_place(tmp_path, name, encoding):
    header = {"space": "left-posterior-superior", "space directions": STEPS, "space origin": [9, 8, 7]}
    nrrd.write(str(tmp_path / name), VOLUME.T.astype(">u2"), header | {"encoding": encoding})
    picture = assert_reads(tmp_path / name, VOLUME, "ZYX")
    assert (picture.spacing, picture.unit) == ((3, 2, 0.5), "mm")
    np.testing.assert_allclose(picture.affine, IN_RAS)


def write_nrrd(path, fields, data):
    path.write_bytes(f"NRRD0005\ntype: unsigned short\nendian: little\n{fields}\n\n".encode() + data)
    return path


def test_nrrd_channels_units_and_skips(tmp_path):
    fields = "dimension: 3\nsizes: 5 7 6\nspace dimension: 2\nspace directions: none (0.5,0) (0,0.25)"
    data = np.dstack(VOLUME).tobytes()
    for more, stored in [
        ("encoding: raw\nbyte skip: -1", b"junk" + data),
        ("encoding: gzip\nline skip: 1\nbyte skip: 2", b"junk\n" + gzip.compress(b"ab" + data)),
        ("encoding: bzip2", bz2.compress(data + bytes(10**6))),
    ]:
        path = write_nrrd(tmp_path / "a", f'{fields}\nspace units: "µm" "µm"\n{more}', stored)
        picture = assert_reads(path, np.dstack(VOLUME), "YXC")
        assert (picture.spacing, picture.unit, picture.affine) == ((0.25, 0.5), "µm", None)


def write_metaimage(path, fields, data=b"", source="LOCAL"):
    header = f"ObjectType = Image\nNDims = 3\nDimSize = 7 6 5\nElementType = MET_USHORT\n{fields}"
    path.write_bytes(f"{header}\nElementDataFile = {source}\n".encode() + data)
    return path


def test_metaimage_variants(tmp_path):
    place = "ElementSpacing = 0.5 2 3\nOffset = 9 8 7\nTransformMatrix = 0 1 0 -1 0 0 0 0 1"
    path = write_metaimage(tmp_path / "a", f"{place}\nCompressedData = True", zlib.compress(VOLUME.tobytes()))
    np.testing.assert_allclose(assert_reads(path, VOLUME, "ZYX").affine, IN_RAS)
    (tmp_path / "a b.raw").write_bytes(b"junk" + VOLUME.astype(">u2").tobytes())
    write_metaimage(path, "BinaryDataByteOrderMSB = True\nHeaderSize = -1", source="a b.raw")
    assert assert_reads(path, VOLUME, "ZYX").spacing is None
    for number, plane in enumerate(VOLUME):
        plane.tofile(tmp_path / f"{number:02}.raw")
    assert_reads(write_metaimage(path, "", source="%02d.raw 4 0 -1"), VOLUME[::-1], "ZYX")
    assert_reads(write_metaimage(path, "", b"01.raw\n" * 5, "LIST 2D"), VOLUME[[1] * 5], "ZYX")
    write_metaimage(
        path, "NDims = 2\nDimSize = 7 6\nElementType = MET_UCHAR\nElementNumberOfChannels = 3", RGB.tobytes()
    )
    assert assert_reads(path, RGB, "YXC").rgb


@pytest.mark.parametrize("name", ["../a.raw", "absolute", "link", "LIST\n../a.raw", "../%d.raw 0 0 1"])
def test_detached_headers_stay_in_their_folder(tmp_path, name):
    for target in ("a.raw", "0.raw"):
        VOLUME.tofile(tmp_path / target)
    (folder := tmp_path / "inner").mkdir()
    (folder / "link").symlink_to(tmp_path / "a.raw")
    name = tmp_path / "a.raw" if name == "absolute" else name
    write_nrrd(folder / "a.nhdr", f"dimension: 3\nsizes: 7 6 5\nencoding: raw\ndata file: {name}", b"")
    write_metaimage(folder / "a.mhd", "", source=name)
    for header in ("a.nhdr", "a.mhd"):
        with pytest.raises(InputError, match="outside its own folder"):
            read(folder / header)


def test_huge_headers_are_refused_before_their_data_is_sought(tmp_path):
    write_metaimage(tmp_path / "a.mha", "DimSize = 9000 9000 9000\nCompressedData = True")
    write_nrrd(tmp_path / "a.nrrd", "dimension: 3\nsizes: 9000 9000 9000\nencoding: gzip", b"")
    write_czi(tmp_path / "a.czi", [(VOLUME[0], {}), (VOLUME[0], {"X": 10**6, "Y": 10**6, "M": 1})])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (10**5, 10**5), "u1", chunks=True)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="--max-pixels"):
            read(path)
