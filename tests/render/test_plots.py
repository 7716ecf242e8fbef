import base64
import io
import re

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from skimage.segmentation import mark_boundaries

import cecseg
from cecseg.render.plots import plot_clusters

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def photo():
    return cecseg.segment("images/astronaut.png")


def test_a_segmentation_shows_its_overlay_and_a_summary(photo):
    page = photo._repr_html_()
    shown = np.asarray(Image.open(io.BytesIO(base64.b64decode(re.search('base64,(.*?)"', page)[1]))))
    assert np.abs(shown.astype(int) - photo.overlay()).mean() < 8
    assert f"count {photo.count}" in page
    assert mark_boundaries(photo.picture.pixels, photo.labels).shape == shown.shape


def test_plot_takes_no_axes_one_or_four(photo):
    four = pyplot.subplots(1, 4)[1]
    for ax in (None, pyplot.subplots()[1], four):
        axes = photo.plot(ax)
        assert [each.get_title() for each in axes] == ["picture", "blocks", "regions", "mean colours"]
    assert np.array_equal(four[2].images[0].get_array(), photo.overlay())
    with pytest.raises(cecseg.InputError, match="one axes or four"):
        photo.plot(four[:2])


def test_cost_plot_marks_the_chosen_count(photo):
    ax = pyplot.subplots()[1]
    curve, mark, *terms = photo.plot_cost(ax).lines
    assert [term.get_label() for term in terms[:3]] == ["cross-entropy", "labels", "borders"]
    assert curve.axes is ax
    assert mark.get_xdata()[0] == photo.count
    assert curve.get_xdata()[curve.get_ydata().argmin()] == photo.count


def test_each_group_gets_an_ellipse(photo):
    assert len(photo.plot_clusters().lines) == photo.count


def test_only_the_largest_of_many_groups_are_bold_and_numbered(photo):
    ax = photo.cut(n_segments=40).plot_clusters()
    bold = [number for number, line in enumerate(ax.lines, 1) if line.get_alpha() is None]
    assert [int(text.get_text()) for text in ax.texts] == bold
    assert len(bold) == 12
    assert np.bincount(photo.cut(n_segments=40).labels.ravel()).argmax() in bold


def test_an_ellipse_lies_at_two_deviations():
    mean, covariance = np.array([1.0, 2.0]), np.array([[4.0, 1.5], [1.5, 1.0]])
    (ring,) = plot_clusters(np.zeros((3, 2)), [0, 0, 0], mean[None], covariance[None], None).lines
    offsets = ring.get_xydata() - mean
    np.testing.assert_allclose((offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1), 4)


def test_one_feature_gives_densities_that_sum_to_one():
    ax = plot_clusters([[0.0], [1], [9]], [0, 0, 1], np.array([[0.5], [9]]), np.ones((2, 1, 1)), None)
    areas = [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in ax.lines]
    assert areas == pytest.approx([2 / 3, 1 / 3], abs=1e-3)
