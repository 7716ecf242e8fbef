"""The plugin in a napari window, by the mouse."""

import os
import subprocess
import sys
import threading
from dataclasses import replace
from importlib.util import find_spec

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile

import cecseg
from cecseg.image.picture import as_picture
from tests.ui.pictures import MARKUP, circle, disc, disc_labels, discs, needs, overlap

needs(find_spec("napari"), "the napari extra")
needs(sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"), "a display")

import napari  # noqa: E402
from qtpy.QtCore import QEvent, Qt  # noqa: E402
from qtpy.QtTest import QTest  # noqa: E402
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox  # noqa: E402

from cecseg.ui.napari import open_viewer  # noqa: E402
from cecseg.ui.napari.pictures import add_picture  # noqa: E402
from tests.ui.window import Window, wait_for  # noqa: E402


@pytest.fixture(scope="module")
def viewer():
    import npe2

    manager = npe2.PluginManager.instance()
    if "cecseg" not in manager:  # The checkout is not installed.
        manager.register(npe2.PluginManifest.from_file("cecseg/ui/napari/napari.yaml"))
    viewer = napari.Viewer()
    viewer.window.resize(1200, 800)
    yield viewer
    viewer.close()


@pytest.fixture
def window(viewer):
    """The plugin as napari's menu opens it."""
    dock, panel = viewer.window.add_plugin_dock_widget("cecseg")
    yield Window(viewer, panel)
    viewer.window.remove_dock_widget(dock)
    panel.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    viewer.layers.clear()


def segment(window, mode, image=None, **place):
    window.viewer.add_image(discs() if image is None else image, name="discs", **place)
    window.form.mode.setCurrentText(mode)
    window.press("Segment")
    window.viewer.reset_view()


def answer(monkeypatch, dialog, *paths):
    answers = [str(path) if dialog == "getExistingDirectory" else (str(path), "") for path in paths]
    monkeypatch.setattr(QFileDialog, dialog, lambda *_: answers.pop(0))


@pytest.mark.parametrize("mode", ["regions", "classes", "objects", "plain"])
def test_each_mode_runs_on_a_layer_and_lies_over_it(window, mode):
    segment(window, mode, scale=(0.5, 0.5), translate=(7, -3), units="um")
    assert np.array_equal(window.labels, cecseg.segment(discs(), mode=mode).labels), window.line
    picture = window.panel.editor.picture
    assert (picture.spacing, picture.unit) == ((0.5, 0.5), "µm")
    assert np.array_equal(*(layer.extent.world for layer in window.viewer.layers))


def test_the_fields_take_what_the_table_of_options_says(window):
    fields = window.form.fields
    assert fields["look"].findText("spots") > 0
    fields["n_segments"].setText("3")
    segment(window, "regions")
    assert window.line == "3 regions"
    fields["min_size"].setText("big")
    window.press("Segment")
    assert window.line == "Error: min size must be pixels, or an area such as 40um2; got 'big'"


def test_clicks_and_a_box_cut_an_object_out(window, tmp_path, monkeypatch):
    segment(window, "regions", scale=(2, 2), translate=(30, 50))
    window.press("click")
    window.click(20, 60)
    assert overlap(window.labels == 1, disc(20, 60)) > 0.9
    assert window.panel.layers["labels"].colormap.map(np.uint16([0, 1]))[:, 3].tolist() == [1, 0]
    answer(monkeypatch, "getSaveFileName", tmp_path / "a")
    window.press("Save")
    assert overlap(iio.imread(tmp_path / "a.edited.cutout.png")[..., 3] > 127, disc(20, 60)) > 0.9
    window.click(60, 100, right=True)
    window.press("box")
    window.drag((5, 45), (20, 60), (36, 76))
    editor = window.panel.editor
    assert [(click.pixel, click.inside) for click in editor.clicks] == [((20, 60), True), ((60, 100), False)]
    assert editor.box.corners == (5, 45, 37, 77)
    wait_for(
        lambda: window.panel.layers["clicks"] is not None and len(window.panel.layers["clicks"].data) == 2
    )
    for _ in range(3):
        window.press("Undo")
    assert np.array_equal(window.labels, editor.start.labels)


def test_objects_are_clicked_corrected_by_hand_and_measured(window):
    segment(window, "objects", scale=(0.5, 0.5), units="um")
    window.press("click")
    window.click(60, 60)
    assert window.line == "5 objects" and not window.labels[60, 60]
    layer = window.panel.layers["labels"]
    layer.mode, layer.selected_label, layer.brush_size = "paint", 40, 5
    window.drag((40, 10), (40, 30))
    window.press("Measure")
    table = window.panel.table.columns
    assert table["label"].tolist() == [1, 2, 3, 4, 5, 40]
    assert table["physical_area"][-1] == (layer.data == 40).sum() / 4 > 10
    window.press("click")
    window.click(60, 60)
    assert window.line == "7 objects" and window.labels[40, 20]
    layer.data[75, 40] = 50
    window.press("Undo")
    assert not window.labels[75, 40] and window.line == "7 objects"
    window.press("Segment")
    assert window.viewer.layers["discs corrected"].data[40, 20] and not window.labels[40, 20]


def test_a_users_objects_are_corrected_taught_saved_and_loaded(window, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr("cecseg.modes.objects.constants.TEACHING_STEPS", 2)
    window.viewer.add_image(discs())
    mine = window.viewer.add_labels(disc_labels())
    window.press("Correct objects")
    assert not mine.visible
    window.viewer.reset_view()
    window.press("part")
    window.drag((5, 22), (20, 22), (35, 22))
    assert window.labels[20, [15, 28]].tolist() == [10, 61]
    assert len(np.unique(window.panel.layers["labels"].colormap.map(np.uint16([10, 61])), axis=0)) == 2
    window.press("join")
    window.drag((60, 20), (60, 60))
    window.press("draw")
    window.drag(*circle(40, 40, 6))
    corrected = window.labels.copy()
    assert corrected[[60, 40], [60, 40]].tolist() == [40, 62] and np.array_equal(mine.data, disc_labels())

    answer(monkeypatch, "getSaveFileName", *[tmp_path / "a"] * 3)
    window.press("Save")
    window.press("Teach objects")
    monkeypatch.setattr(QMessageBox, "exec", lambda _: QMessageBox.StandardButton.No)
    window.press("Save")
    assert not (tmp_path / "a.model.json").exists()
    answer(monkeypatch, "getOpenFileName", tmp_path / "a.edited.labels.png")
    window.press("Load")
    assert np.array_equal(window.labels > 0, corrected > 0)
    monkeypatch.setattr(QMessageBox, "exec", lambda _: QMessageBox.StandardButton.Yes)
    window.press("Save")
    assert cecseg.load_model(tmp_path / "a.model.json").predict(discs()).mode == "objects"


def test_strokes_teach_a_model_for_a_folder_and_outlive_a_failure(window, tmp_path, monkeypatch):
    window.viewer.add_image(discs())
    window.press("paint")
    window.viewer.reset_view()
    window.paint(1, (40, 5), (40, 110))
    window.paint(3, (16, 20), (24, 20))
    assert overlap(window.labels == 3, discs() > 125) > 0.9
    window.paint(2, (70, 5), (70, 30))
    QTest.keyClick(window.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    window.settle()
    assert window.line == "2 classes" and not window.panel.layers["strokes"].data[70].any()
    window.form.confidence.setChecked(True)
    window.settle()
    assert np.array_equal(window.panel.layers["confidence"].data, window.panel.editor.segmentation.confidence)
    with monkeypatch.context() as patch:
        patch.setattr(cecseg.Segmentation, "guide", lambda *_: 1 / 0)
        window.paint(3, (56, 100), (64, 100))
    assert window.line == "Error: unexpected ZeroDivisionError: division by zero"

    answer(monkeypatch, "getSaveFileName", tmp_path / "s")
    window.press("Save")
    assert iio.imread(tmp_path / "s.strokes.labels.png")[[40, 20, 60], [50, 20, 100]].tolist() == [1, 3, 3]
    assert cecseg.load_model(tmp_path / "s.model.json").classes == (1, 3)
    iio.imwrite(tmp_path / "next.png", discs(1))
    answer(monkeypatch, "getExistingDirectory", tmp_path, tmp_path / "out")
    window.press("Apply to folder")
    assert overlap(iio.imread(tmp_path / "out/next.labels.png") == 3, discs() > 125) > 0.9

    window.press("Segment")
    assert window.panel.layers["strokes"].data[60, 100] == 3
    window.press("Clear")
    answer(monkeypatch, "getOpenFileName", tmp_path / "s.strokes.labels.png")
    window.press("Load")
    assert np.array_equal(window.panel.layers["strokes"].data, iio.imread(tmp_path / "s.strokes.labels.png"))


def test_a_users_labels_layer_teaches_classes_on_two_channels_and_is_left_alone(window):
    for name, channel in {"dapi": discs(), "gfp": 255 - discs(1)}.items():
        window.viewer.add_image(channel, name=name)
    strokes = np.zeros((80, 120), np.uint8)
    strokes[40], strokes[16:24, 20] = 4, 9
    mine = window.viewer.add_labels(strokes.copy())
    window.press("Teach classes")
    assert window.panel.editor.picture.channel_names == ("dapi", "gfp")
    assert window.labels[[60, 75], [100, 40]].tolist() == [9, 4]
    window.press("Undo")
    assert np.array_equal(mine.data, strokes)


def test_a_series_is_clicked_in_the_frame_shown(window):
    segment(window, "regions", np.stack([discs(), discs(1), discs(2)]), axis_labels=("t", "y", "x"))
    assert window.panel.editor.axes == "TYX"
    window.viewer.dims.set_point(0, 2)
    window.press("click")
    window.click(20, 60)
    assert window.labels[:, 20, 60].tolist() == [0, 0, 1]


def test_cancelling_returns_at_once_and_leaves_the_viewer_usable(window, monkeypatch):
    cancelled = threading.Event()

    def slow(picture, **_):
        cancelled.wait()
        return cecseg.segment(picture, n_segments=2)

    window.viewer.add_image(discs())
    with monkeypatch.context() as patch:
        patch.setattr("cecseg.ui.napari.panel.segment", slow)
        window.press("Segment", wait=False)
        runner = window.panel.runner
        wait_for(runner.bar.isVisible)
        thread = runner.job.thread
        assert thread is not threading.current_thread()
        runner.cancel.click()
    assert window.line == "Cancelled." and not runner.bar.isVisible()
    cancelled.set()
    window.press("Segment")
    assert window.line == "7 regions" and not thread.is_alive()


def test_a_doubtful_result_shows_its_warning(window):
    segment(window, "classes", np.full((80, 120), np.nan), contrast_limits=(0, 1))
    assert window.line == "Warning: the picture has no valid pixel"


def test_mistakes_get_one_line_of_plain_text(window):
    window.press("Segment")
    assert window.line == "Error: there is no visible picture: open one first"
    window.press("Save")
    assert "press Segment first" in window.line
    window.viewer.add_labels(np.zeros((80, 120), int), name=MARKUP)
    window.press("Teach classes")
    assert window.line == f"Error: {MARKUP} has no strokes"
    assert window.panel.runner.line.textFormat() == Qt.TextFormat.PlainText


def test_a_viewed_picture_has_its_channels_scale_and_mask():
    picture = as_picture(np.dstack([discs(), discs(1)]), channel_axis=-1, mask=~disc(60, 100))
    picture = replace(picture, channel_names=("DAPI", MARKUP), spacing=(0.4, 0.4), unit="µm")
    found = cecseg.segment(picture, mode="objects")
    panel = open_viewer(found)
    window = Window(panel.viewer, panel)
    try:
        assert [layer.name for layer in window.viewer.layers] == ["DAPI", MARKUP, "image labels"]
        assert {(*layer.scale, str(layer.units[0])) for layer in window.viewer.layers} == {
            (0.4, 0.4, "micrometer")
        }
        assert np.array_equal(window.labels, found.labels)
        window.press("Segment")
        assert np.array_equal(window.labels, found.labels)
        assert np.array_equal(panel.editor.picture.valid, picture.valid)
    finally:
        window.viewer.close()


def test_a_unit_that_is_no_length_is_kept_from_napari(window, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", discs(), imagej=True, resolution=(2, 2), metadata={"unit": "a.u."})
    add_picture(window.viewer, picture := cecseg.read(tmp_path / "a.tif"))
    window.press("Segment")
    assert window.line == "7 regions"
    assert (window.panel.editor.picture.spacing, window.panel.editor.picture.unit) == (
        (0.5, 0.5),
        picture.unit,
    )


def test_view_blocks_until_the_window_is_closed():
    script = """
import cecseg, napari.qt
from cecseg.ui.napari import view
from qtpy.QtCore import QTimer
def close():
    print(len(napari.current_viewer().layers))
    napari.current_viewer().close()
run = napari.run
napari.run = lambda: (QTimer.singleShot(0, close), run())
view(cecseg.from_labels([[1, 2], [3, 4]], [[1, 1], [0, 2]]))
print("closed")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.split()) == (0, ["2", "closed"]), done.stderr
