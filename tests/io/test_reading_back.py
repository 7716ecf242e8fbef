"""Every kind of label map opens in outside libraries, with its geometry."""

import json

import nibabel
import numpy as np
import pytest
import rasterio
import skimage.io
import zarr
from PIL import Image

import cecseg


def box(*shape):
    image = np.full(shape, 20, np.uint8)
    image[..., shape[-2] // 4 : shape[-2] // 2, shape[-1] // 4 : shape[-1] // 2] = 200
    return image


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("spacing", [{}, {"spacing": (0.5, 0.25), "unit": "um"}, {"spacing": 2}])
@pytest.mark.parametrize("tile", [None, 256])
def test_flat_labels(tmp_path, spacing, tile):
    found = cecseg.segment(box(600, 700), tile=tile, **spacing)
    path = found.save(tmp_path, write="labels", format=tile and "tiff")["labels"]
    with rasterio.open(path) as file:
        copies = [file.read(1), skimage.io.imread(path), Image.open(path), cecseg.read(path).pixels]
        assert file.overviews(1) == ([2, 4] if tile else [])
    assert all(np.array_equal(copy, np.asarray(found.labels)) for copy in copies)
    assert (cecseg.read(path).spacing, cecseg.read(path).unit) == (found.picture.spacing, found.picture.unit)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("shape", [(20, 24), (12, 20, 24), (3, 12, 20, 24), (3, 1, 20, 24), (1, 12, 20, 24)])
@pytest.mark.parametrize("codes", [("scanner", "aligned"), ("unknown", "mni"), ("unknown", "unknown")])
def test_nifti_labels_keep_the_sources_header(tmp_path, kind, shape, codes):
    affine = np.diag([-2.0, 2, 3, 1])
    image = kind(box(*shape).T, None)
    image.set_qform(affine, codes[0])
    image.set_sform(affine + np.eye(4, k=3) * 15, codes[1])
    image.header.set_xyzt_units("micron", "msec")
    image.header["pixdim"][4], image.header["toffset"] = 800, 40
    image.to_filename(tmp_path / "a.nii")
    found = cecseg.segment(tmp_path / "a.nii")
    source, labels = nibabel.load(tmp_path / "a.nii"), nibabel.load(found.save(tmp_path)["labels"])
    assert labels.shape == source.shape
    assert np.array_equal(np.asarray(labels.dataobj).T.ravel(), found.labels.ravel())
    for field in ("qform_code", "sform_code", "xyzt_units", "pixdim", "toffset"):
        assert np.array_equal(labels.header[field], source.header[field]), field
    assert np.array_equal(labels.get_qform(), source.get_qform())
    assert np.array_equal(labels.get_sform(), source.get_sform())


@pytest.mark.parametrize(("shear", "qform"), [(0, 1), (1.7, 0)])
def test_a_sheared_scan_gets_no_qform(tmp_path, shear, qform):
    affine = np.diag([1.0, 1, 5, 1]) + shear * np.eye(4, k=1) * (np.arange(4) == 2)
    pixels = box(8, 20, 24)
    picture = cecseg.Picture(pixels, np.ones(pixels.shape, bool), "ZYX", affine=affine)
    header = nibabel.load(cecseg.segment(picture).save(tmp_path)["labels"]).header
    assert header["qform_code"] == qform
    np.testing.assert_allclose(header.get_sform(), affine, atol=1e-6)


def test_zarr_labels_keep_the_time_axis(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    pixels = box(3, 64, 80)
    group.create_array("0", shape=pixels.shape, dtype=pixels.dtype)[:] = pixels
    axes = [
        {"name": "t", "type": "time", "unit": "second"},
        *({"name": name, "type": "space", "unit": "micrometer"} for name in "yx"),
    ]
    steps = [
        {"type": "scale", "scale": [30, 0.5, 0.5]},
        {"type": "translation", "translation": [60, 100, 200]},
    ]
    group.attrs["multiscales"] = [
        {"version": "0.4", "axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    ]
    path = cecseg.segment(tmp_path / "a.zarr", tile=64).save(tmp_path, write="labels")["labels"]
    (pyramid,) = json.loads((path / ".zattrs").read_text())["multiscales"]
    assert (pyramid["axes"], pyramid["datasets"][0]["coordinateTransformations"]) == (axes, steps)
