"""NIfTI and DICOM: values, order and place."""

import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

from cecseg.errors import CecsegWarning, InputError
from cecseg.io.formats.decoded import Request
from cecseg.io.reading import read, read_labels
from cecseg.io.walking import is_dicom_series
from tests.io.both_ways import open_stream

nibabel = pytest.importorskip("nibabel")
pydicom = pytest.importorskip("pydicom")

SAMPLES = Path(pydicom.__file__).parent / "data/test_files"
VOLUME = np.random.default_rng(0).integers(0, 4000, (4, 6, 7), dtype=np.uint16)
AFFINE = np.array([[0, -2, 0, 9], [0.5, 0, 0, 8], [0, 0, 3, 7], [0, 0, 0, 1]])


def dataset(pixels, model="MONOCHROME2", **elements):
    scan = pydicom.Dataset()
    scan.SOPClassUID, scan.SeriesInstanceUID, scan.Modality = pydicom.uid.CTImageStorage, "1.2.3", "CT"
    scan.set_pixel_data(pixels, model, 12)
    scan.update(elements)
    return scan


def item(**elements):
    entry = pydicom.Dataset()
    entry.update(elements)
    return [entry]


def write_series(folder, places=(6, 4, 2, 0), **elements):
    """Write sagittal slices, whose normal is -x, under names and numbers that are out of order."""
    for index, place in enumerate(places):
        geometry = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "PixelSpacing": [0.5, 0.25]}
        scan = dataset(
            VOLUME[index], ImagePositionPatient=[place, 20, 30], InstanceNumber=9 - index, **geometry
        )
        scan.update({"RescaleSlope": index + 1, "RescaleIntercept": -1024, **elements})
        scan.save_as(folder / f"IM{index * 3 % 4}", enforce_file_format=True)


@pytest.mark.parametrize("name", ["anatomical.nii", "functional.nii", "standard.nii.gz"])
def test_nifti_matches_nibabel(shared, name):
    picture, image = read(shared / "inputs/nifti" / name), nibabel.load(shared / "inputs/nifti" / name)
    np.testing.assert_allclose(picture.pixels, image.get_fdata().T, rtol=1e-6)
    np.testing.assert_array_equal(picture.affine, image.affine)
    assert picture.spacing == pytest.approx(image.header.get_zooms()[2::-1])


@pytest.mark.parametrize(
    ("kind", "name"), [("Nifti1Image", "a.nii.gz"), ("Nifti2Image", "a.nii"), ("Nifti1Pair", "a.hdr")]
)
def test_nifti_variants(tmp_path, kind, name):
    getattr(nibabel, kind)(VOLUME.T.astype(np.float32), AFFINE).to_filename(tmp_path / name)
    path = tmp_path / name if "Pair" in kind else (tmp_path / name).rename(tmp_path / "scan")
    assert read(path).spacing == (3, 2, 0.5)
    np.testing.assert_array_equal(read_labels(path), VOLUME)


def test_nifti_colour_slices_and_units(tmp_path):
    colours = VOLUME[:3].T.astype(np.uint8).copy()
    image = nibabel.Nifti1Image(colours.view([(name, "u1") for name in "RGB"]), AFFINE)
    image.header.set_xyzt_units("micron")
    image.to_filename(tmp_path / "a.nii")
    picture = read(tmp_path / "a.nii")
    assert (picture.axes, picture.rgb, picture.spacing, picture.unit) == ("YXC", True, (0.002, 0.0005), "mm")
    np.testing.assert_array_equal(picture.pixels, colours.swapaxes(0, 1))


def test_dicom_rescale_and_inversion(shared):
    folder = shared / "inputs/dicom"
    stored = pydicom.dcmread(folder / "CT_small.dcm").pixel_array
    np.testing.assert_array_equal(read(folder / "CT_small.dcm").pixels, stored - 1024)
    stored = pydicom.dcmread(folder / "CR1_6154").pixel_array
    np.testing.assert_allclose(read(folder / "CR1_6154").pixels, (4095 - stored) * 0.684 + 200, rtol=1e-6)
    for name in ("SC_rgb_small_odd.dcm", "examples_ybr_color.dcm"):
        np.testing.assert_array_equal(read(folder / name).pixels, pydicom.dcmread(folder / name).pixel_array)
    assert not is_dicom_series(folder)


@pytest.mark.parametrize(
    "variant", ["RLE", "bigendian", "implicit", "jp2klossless", "jpeg_ls_lossless", "padded"]
)
def test_dicom_transfer_syntaxes(variant):
    expected = pydicom.dcmread(SAMPLES / "MR_small.dcm").pixel_array
    np.testing.assert_array_equal(read(SAMPLES / f"MR_small_{variant}.dcm").pixels, expected)


@pytest.mark.parametrize(
    "variant", ["jpeg_gdcm", "jpeg_dcmtk", "dcmtk_+eb+cr", "gdcm_KY", "jls_lossy_line", "jls_lossy_sample"]
)
def test_compressed_dicom_colour(variant):
    expected = pydicom.dcmread(SAMPLES / "SC_rgb_rle.dcm").pixel_array.astype(int)
    assert np.abs(read(SAMPLES / f"SC_rgb_{variant}.dcm").pixels - expected).mean() < 3


def test_lossless_jpeg_dicom_with_padding(tmp_path):
    scan = dataset(VOLUME[0])
    scan.add_new("PixelPaddingValue", "US", int(VOLUME[0, 2, 3]))
    scan.PixelData = pydicom.encaps.encapsulate(
        [imagecodecs.jpeg8_encode(VOLUME[0], lossless=True, bitspersample=12)]
    )
    scan["PixelData"].VR = "OB"
    scan.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLosslessSV1
    scan.save_as(tmp_path / "a", enforce_file_format=True)
    picture = read(tmp_path / "a")
    np.testing.assert_array_equal(picture.pixels, VOLUME[0])
    assert np.argwhere(~picture.valid).tolist() == [[2, 3]]


def test_a_series_is_sorted_by_position_and_placed_in_ras(tmp_path):
    write_series(tmp_path)
    (tmp_path / "notes.txt").write_text("no picture")
    assert is_dicom_series(tmp_path)
    picture = read(tmp_path)
    np.testing.assert_array_equal(picture.pixels, VOLUME * np.arange(1, 5)[:, None, None] - 1024)
    assert (picture.axes, picture.spacing, picture.unit) == ("ZYX", (2, 0.5, 0.25), "mm")
    # Column 4, row 2 of slice 3 lies at (0, 20 + 4 * 0.25, 30 - 2 * 0.5) in the patient's LPS.
    np.testing.assert_allclose(picture.affine @ [4, 2, 3, 1], [0, -21, 29, 1])
    np.testing.assert_allclose(picture.affine[:, 3], [-6, -20, 30, 1])


def test_repeated_positions_are_time_points(tmp_path):
    write_series(tmp_path, (2, 0, 2, 0), RescaleSlope=1, RescaleIntercept=0)
    np.testing.assert_array_equal(read(tmp_path).pixels, VOLUME.reshape(2, 2, 6, 7)[::-1])


def test_faulty_series(tmp_path):
    write_series(tmp_path, (8, 4, 2, 0))
    with pytest.warns(CecsegWarning, match="2 to 4 mm apart"):
        read(tmp_path)
    write_series(tmp_path)
    whole = (tmp_path / "IM1").read_bytes()
    for length in (len(whole) - 20, 400):
        (tmp_path / "IM1").write_bytes(whole[:length])
        with pytest.raises(InputError, match="IM1"):
            read(tmp_path)
    dataset(VOLUME[0], SeriesInstanceUID="1.2.4").save_as(tmp_path / "IM1", enforce_file_format=True)
    assert is_dicom_series(tmp_path)  # so that the command does not take the slices one by one
    with pytest.raises(InputError, match=r"2 series.*0 is CT \(3 files\), 1 is CT \(IM1\)"):
        read(tmp_path)
    np.testing.assert_array_equal(read(tmp_path, scene=1).pixels, VOLUME[0])


def test_enhanced_multiframe_is_a_volume(tmp_path):
    frames = [item(PlanePositionSequence=item(ImagePositionPatient=[0, 0, -3 * z]))[0] for z in range(4)]
    common = item(
        PixelMeasuresSequence=item(PixelSpacing=[1, 2]),
        PixelValueTransformationSequence=item(RescaleSlope=0.5, RescaleIntercept=0),
    )
    scan = dataset(VOLUME, PerFrameFunctionalGroupsSequence=frames, SharedFunctionalGroupsSequence=common)
    scan.save_as(tmp_path / "a", enforce_file_format=True)
    picture = read(tmp_path / "a")
    assert (picture.axes, picture.spacing) == ("ZYX", (3, 1, 2))
    np.testing.assert_array_equal(picture.pixels, VOLUME[::-1] / 2)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    write_series(tmp_path)
    monkeypatch.setitem(sys.modules, "pydicom", None)
    assert is_dicom_series(tmp_path)
    with pytest.raises(InputError, match="'medical' extra"):
        read(tmp_path)


@pytest.mark.parametrize(
    "elements",
    [
        {"Modality": "RTDOSE", "SeriesInstanceUID": "1.2.4"},
        {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]},
        {"SOPClassUID": "1.2.840.10008.5.1.4.1.1.7", "SeriesInstanceUID": "1.2.4"},
    ],
    ids=["dose", "scout", "screenshot"],
)
def test_what_lies_beside_a_scan_is_left_out(tmp_path, elements):
    write_series(tmp_path, RescaleSlope=1, RescaleIntercept=0)
    larger = np.tile(VOLUME[0], (3, 3))
    dataset(larger, **elements).save_as(tmp_path / "A", enforce_file_format=True)
    assert is_dicom_series(tmp_path)
    with pytest.warns(CecsegWarning, match=r"only the scan is read.*1 is \w+ \(A\)"):
        np.testing.assert_array_equal(read(tmp_path).pixels, VOLUME)
    np.testing.assert_array_equal(read(tmp_path, scene=1).pixels, larger)


def test_unrelated_slices_stay_separate_pictures(tmp_path):
    for number in range(5):
        scan = dataset(
            VOLUME[0], SeriesInstanceUID=f"1.2.{max(number, 1)}", ImagePositionPatient=[0, 0, number]
        )
        scan.save_as(tmp_path / str(number), enforce_file_format=True)
    assert not is_dicom_series(tmp_path)


def test_a_stack_of_slices_follows_their_positions(tmp_path):
    write_series(tmp_path, RescaleSlope=1, RescaleIntercept=0)
    picture = read(list(tmp_path.iterdir()), stack="z")
    np.testing.assert_array_equal(picture.pixels, VOLUME)
    assert picture.spacing == (2, 0.5, 0.25)


def test_a_tilted_gantry_shears_the_affine(tmp_path):
    for z, plane in enumerate(VOLUME):
        place = {"ImagePositionPatient": [0, 0, 5 * z], "ImageOrientationPatient": [1, 0, 0, 0, 0.8, -0.6]}
        dataset(plane, PixelSpacing=[2, 2], **place).save_as(tmp_path / str(z), enforce_file_format=True)
    with pytest.warns(CecsegWarning, match=r"tilted by 36\.9 degrees"):
        picture = read(tmp_path)
    np.testing.assert_allclose(picture.affine @ [1, 5, 3, 1], [-2, -8, 15 - 6, 1])
    assert np.prod(picture.spacing) == pytest.approx(abs(np.linalg.det(picture.affine)))


def slide(planes, model="MONOCHROME2", frames=slice(None), **elements):
    """Planes of 20 x 27 pixels, or fewer, in tiles of 8 x 10."""
    height, width = planes.shape[1:3]
    padded = np.zeros((len(planes), 24, 30, *planes.shape[3:]), np.uint8)
    padded[:, :height, :width] = planes
    corners = [(y, x) for y in range(0, height, 8) for x in range(0, width, 10)]
    tiles = np.array([plane[y : y + 8, x : x + 10] for plane in padded for y, x in corners])[frames]
    scan = pydicom.Dataset()
    scan.SOPClassUID, scan.SeriesInstanceUID, scan.Modality = "1.2.840.10008.5.1.4.1.1.77.1.6", "1.2.3", "SM"
    scan.set_pixel_data(tiles.copy(), model, 8)
    scan.TotalPixelMatrixRows, scan.TotalPixelMatrixColumns = height, width
    scan.SharedFunctionalGroupsSequence = item(PixelMeasuresSequence=item(PixelSpacing=[0.0005, 0.00025]))
    scan.update({"DimensionOrganizationType": "TILED_FULL", **elements})
    return scan


SLIDE = np.random.default_rng(0).integers(0, 256, (4, 20, 27, 3), np.uint8)


@pytest.mark.parametrize("pieces", [0, 1, 2], ids=["native", "JPEG 2000", "fragmented"])
def test_a_slide_is_its_finest_level(tmp_path, pieces):
    scan = slide(SLIDE[:1], "RGB")
    if pieces:
        coded = [imagecodecs.jpeg2k_encode(tile, codecformat="j2k", mct=False) for tile in scan.pixel_array]
        scan.PixelData = pydicom.encaps.encapsulate(coded, fragments_per_frame=pieces)
        scan["PixelData"].VR = "OB"
        scan.file_meta.TransferSyntaxUID = pydicom.uid.JPEG2000Lossless
    scan.save_as(tmp_path / "level0", enforce_file_format=True)
    slide(SLIDE[:1, ::2, ::2], "RGB").save_as(tmp_path / "half", enforce_file_format=True)
    assert is_dicom_series(tmp_path)
    for path in (tmp_path, tmp_path / "level0"):
        picture = read(path)
        assert (picture.rgb, picture.spacing, picture.unit) == (True, (0.0005, 0.00025), "mm")
        np.testing.assert_array_equal(picture.pixels, SLIDE[0])
    window = open_stream(tmp_path, Request(10**9)).read({"Y": slice(5, 19), "X": slice(9, 27)})
    np.testing.assert_array_equal(window.pixels, SLIDE[0, 5:19, 9:])
    with pytest.raises(InputError, match="--max-pixels"):
        read(tmp_path, max_pixels=20 * 27 - 1)
    (tmp_path / "level0").write_bytes((tmp_path / "level0").read_bytes()[:-150])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path)


def test_a_slide_in_parts_with_planes_and_optical_paths(tmp_path):
    paths = item(OpticalPathIdentifier="DAPI") + item(OpticalPathIdentifier="FITC")
    layout = {"NumberOfOpticalPaths": 2, "TotalPixelMatrixFocalPlanes": 2, "OpticalPathSequence": paths}
    for name, part in (("b", slice(0, 20)), ("a", slice(20, 36))):
        scan = slide(SLIDE[..., 0], frames=part, ConcatenationUID="1.2.5", **layout)
        scan.ConcatenationFrameOffsetNumber = part.start
        scan.save_as(tmp_path / name, enforce_file_format=True)
    picture = read(tmp_path)
    assert (picture.axes, picture.channel_names) == ("ZYXC", ("DAPI", "FITC"))
    np.testing.assert_array_equal(picture.pixels, np.moveaxis(SLIDE[..., 0].reshape(2, 2, 20, 27), 0, -1))
    with pytest.raises(InputError, match="16 tiles, but its slide has 36"):
        read(tmp_path / "a")


def test_the_gaps_of_a_sparse_slide_are_invalid(tmp_path):
    places = [
        item(
            RowPositionInTotalImagePixelMatrix=row,
            ColumnPositionInTotalImagePixelMatrix=column,
            ZOffsetInSlideCoordinateSystem=row,
        )
        for row, column in ((9, 11), (1, 1))
    ]
    groups = [item(PlanePositionSlideSequence=place)[0] for place in places]
    layout = {"DimensionOrganizationType": "TILED_SPARSE", "PerFrameFunctionalGroupsSequence": groups}
    slide(SLIDE[:1, ..., 0], frames=[4, 0], **layout).save_as(tmp_path / "a", enforce_file_format=True)
    picture, scanned = read(tmp_path / "a"), np.zeros((20, 27), bool)
    scanned[:8, :10] = scanned[8:16, 10:20] = True
    np.testing.assert_array_equal(picture.valid, scanned)
    np.testing.assert_array_equal(picture.pixels[scanned], SLIDE[0, ..., 0][scanned])
