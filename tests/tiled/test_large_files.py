import csv
import json
import os
import signal
import threading
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
import zarr
from distributed import Client, LocalCluster
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from PIL import Image

import cecseg
from cecseg.cli import run
from cecseg.io import streaming
from cecseg.io.checkpoints import Checkpoints
from cecseg.io.reading import read_labels
from cecseg.io.writers import tiff as tiff_writing
from cecseg.io.writers import zarr as zarr_writing
from cecseg.tiled import frame

PLACE = rasterio.Affine(30, 0, 500_000, 0, -30, 4_000_000)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run(["--json", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, [json.loads(line) for line in out.splitlines()], err

    return call


@pytest.fixture(scope="module")
def image(scene):
    return scene((600, 530), 10, materials=3).clip(1)


@pytest.fixture
def slide(command, image):
    tifffile.imwrite("a.tif", image, tile=(128, 128), compression="zstd")


def entries():
    return sorted(path.name for path in Path().iterdir() if path.name != "cecseg-run.json")


def test_a_large_cog_is_streamed_unasked(command, image, monkeypatch):
    pixels = image.copy()
    pixels[:200, :150] = 0
    profile = {"height": 600, "width": 530, "count": 3, "dtype": "uint8", "nodata": 0}
    with (
        rasterio.MemoryFile() as file,
        file.open(driver="GTiff", crs="EPSG:32618", transform=PLACE, **profile) as made,
    ):
        made.write(np.moveaxis(pixels, -1, 0))
        rasterio.shutil.copy(made, "a.tif", driver="COG", blocksize=128)
    whole = cecseg.segment("a.tif")
    monkeypatch.setattr(streaming, "_MAX_BYTES", 1000)
    monkeypatch.setattr(frame, "_PREVIEW_PIXELS", 100_000)
    monkeypatch.setattr(tiff_writing, "_PIECE", 1000)
    status, (record,), messages = command("a.tif", "--write", "labels,overlay,mean,table")
    assert (status, record["count"], record["cost"]) == (0, whole.count, pytest.approx(whole.cost))
    assert "a.tif: surveying" in messages
    with rasterio.open("a.labels.tif") as labels:
        assert (labels.crs, labels.transform, labels.nodata) == ("EPSG:32618", PLACE, 0)
        assert (labels.block_shapes, labels.overviews(1)) == ([(512, 512)], [2, 4])
        assert np.array_equal(labels.read(1), whole.labels)
    with tifffile.TiffFile("a.labels.tif") as tiff:
        assert tiff.is_bigtiff
        assert np.array_equal(tiff.pages[1].asarray(), whole.labels[::2, ::2])
    assert Image.open("a.overlay.png").size == (265, 300)
    rows = list(csv.DictReader(Path("a.regions.csv").read_text().splitlines()))
    assert [float(row["physical_area"]) for row in rows] == whole.table()["physical_area"].tolist()
    assert entries() == ["a.labels.tif", "a.mean.png", "a.overlay.png", "a.regions.csv", "a.tif"]

    assert command("a.tif", "--mode", "plain")[0] == 0
    status, _, messages = command("a.tif", "--max-pixels", 1000)
    assert (status, "--max-pixels" in messages) == (1, True)


def test_ome_zarr_in_and_out(command, scene):
    volume = scene((20, 300, 70), 5, 1, 3)
    group = zarr.open_group("in/v.ome.zarr", mode="w", zarr_format=2)
    group.create_array("0", data=volume, chunks=(8, 64, 64))
    steps = [{"type": "scale", "scale": [2, 0.5, 0.5]}, {"type": "translation", "translation": [0, 7, 9]}]
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    datasets = [{"path": "0", "coordinateTransformations": steps}]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": datasets}]
    expected = cecseg.segment(volume, mode="classes", spacing=(4, 1, 1)).labels
    for _ in range(2):  # The second run replaces the output, and does not take it for an input.
        status, (record,), _ = command("in", "--mode", "classes", "--tile", 128)
        assert (status, record["labels"]) == (0, "in/v.labels.ome.zarr")
    node = next(iter(Reader(parse_url(record["labels"]))()))
    assert np.array_equal(node.data[0].compute(), expected)
    assert np.array_equal(node.data[1].compute(), expected[::2, ::2, ::2])
    assert node.metadata["axes"] == axes
    assert node.metadata["coordinateTransformations"][1] == [{"type": "scale", "scale": [4, 1, 1]}, steps[1]]
    assert np.array_equal(read_labels(record["labels"]), expected)

    assert command("in/v.ome.zarr", "--mode", "classes", "--format", "tiff")[0] == 0
    stack = cecseg.read("in/v.labels.tif")
    assert (stack.axes, stack.spacing, stack.unit) == ("ZYX", (2, 0.5, 0.5), "µm")
    assert np.array_equal(stack.pixels, expected)


def test_a_folder_that_is_not_ours_is_not_replaced(command, slide):
    Path("a.labels.ome.zarr").mkdir()
    Path("a.labels.ome.zarr/notes.txt").write_text("mine")
    status, _, messages = command("a.tif", "--format", "zarr")
    assert (status, "not an output of cecseg" in messages, "surveying" in messages) == (1, True, False)
    assert Path("a.labels.ome.zarr/notes.txt").read_text() == "mine"


def test_a_batch_shares_a_model_and_a_streamed_mask(command, image, monkeypatch):
    Path("in").mkdir()
    mask = np.tri(200, 230, 100, np.uint8)
    pictures = [image[:200, :230], image[400:, 300:]]
    tifffile.imwrite("in/a.tif", pictures[0], tile=(64, 64))
    Image.fromarray(pictures[1]).save("in/b.png")
    tifffile.imwrite("in/c.tif", pictures[0], tile=(64, 64), compression="zlib")
    with Path("in/c.tif").open("r+b") as file:
        file.seek(50_000)
        file.write(bytes(999))
    tifffile.imwrite("mask.tif", mask, tile=(64, 64))
    monkeypatch.setattr(streaming, "_MAX_BYTES", 1000)
    status, records, messages = command(
        "in", "--mode", "classes", "--tile", 100, "--mask", "mask.tif", "-o", "out"
    )
    assert (status, messages.count("error"), "in/c.tif: " in messages) == (1, 1, True)
    model = cecseg.fit(pictures, mask=mask)
    for record, picture in zip(records, pictures, strict=True):
        assert np.array_equal(read_labels(record["labels"]), model.predict(picture, mask=mask).labels)
    assert len(Path("out/summary.csv").read_text().splitlines()) == 3
    assert not list(Path("out").glob(".*"))


@pytest.mark.parametrize("mode", ["regions", "classes"])
def test_an_interrupted_run_is_resumed(command, slide, image, monkeypatch, mode):
    kept, keep, limit = [], Checkpoints.__setitem__, 4

    def counting(self, name, record):
        if mode in name:
            if len(kept) == limit:
                raise KeyboardInterrupt
            kept.append(name)
        keep(self, name, record)

    monkeypatch.setattr(Checkpoints, "__setitem__", counting)
    assert command("a.tif", "--mode", mode, "--tile", 200)[0] == 130
    assert entries() == [".a.cecseg-tiles", "a.tif"]
    limit = 99
    status, _, messages = command("a.tif", "--mode", mode, "--tile", 200)
    assert (status, len(kept), len(set(kept))) == (0, 9, 9)
    assert "reusing 4 of 9 finished tiles" in messages
    assert np.array_equal(read_labels("a.labels.tif"), cecseg.segment(image, mode=mode).labels)
    assert entries() == ["a.labels.tif", "a.overlay.png", "a.tif"]


def test_tiles_of_another_input_or_other_options_are_not_reused(tmp_path):
    (source := tmp_path / "a.tif").write_text("old")

    def resumes(options):
        checkpoints = Checkpoints.resumed(tmp_path / "tiles", [source], options)
        found, checkpoints["tile"] = "tile" in checkpoints, {"size": 1}
        return found

    assert [resumes(1), resumes(1), resumes(2)] == [False, True, False]
    source.write_text("newer")
    assert not resumes(2)


@pytest.mark.parametrize("form", ["tiff", "zarr"])
def test_a_full_disk_leaves_no_labels_and_keeps_the_tiles(command, slide, monkeypatch, form):
    def failing(shape, sides):
        yield tuple(slice(0, min(pair)) for pair in zip(shape, sides, strict=True))
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(tiff_writing if form == "tiff" else zarr_writing, "Grid", failing)
    status, _, messages = command("a.tif", "--format", form, "--write", "labels")
    assert (status, "No space left" in messages, entries()) == (1, True, [".a.cecseg-tiles", "a.tif"])


@pytest.mark.parametrize("option", [["--mode", "plain"], ["--objects", "1"], ["--write", "svg"]])
def test_options_that_need_memory(command, slide, option):
    status, _, messages = command("a.tif", "--tile", 200, *option)
    assert (status, "cannot be used with --tile" in messages, entries()) == (2, True, ["a.tif"])


def test_a_cluster_that_loses_a_worker(command, slide, image, monkeypatch):
    expected = {mode: cecseg.segment(image, mode=mode).labels for mode in ("regions", "classes")}
    monkeypatch.setenv("PYTHONPATH", str(Path(cecseg.__file__).parents[1]))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        with Client(cluster) as client:
            workers = client.run(os.getpid)
            for mode in expected:
                found = cecseg.segment(da.from_array(image, chunks=256), mode=mode, tile=200)
                assert np.array_equal(found.labels.compute(), expected[mode])
            assert len(cluster.scheduler.task_prefixes) > 1

        keep, killed = Checkpoints.__setitem__, threading.Event()

        def killing(self, name, record):
            if "regions" in name and not killed.is_set():
                killed.set()
                os.kill(next(iter(workers.values())), signal.SIGKILL)
            keep(self, name, record)

        monkeypatch.setattr(Checkpoints, "__setitem__", killing)
        assert command("a.tif", "--scheduler", cluster.scheduler_address, "--tile", 64)[0] == 0
        assert killed.is_set()
        assert next(iter(workers)) not in cluster.scheduler.workers
        assert np.array_equal(read_labels("a.labels.tif"), expected["regions"])
