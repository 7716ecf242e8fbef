"""Thin lines part what lies on their two sides, at any size of picture."""

import cv2
import numpy as np
import pytest
from skimage.measure import label

from cecseg import segment
from tests.naive import same_partition


def ring(shape, thickness, ink=0, ground=255, kind=cv2.LINE_4):
    image = np.full((*shape, 3), ground, np.uint8)
    return cv2.circle(image, (shape[1] // 2, shape[0] // 2), shape[0] // 3, (ink,) * 3, thickness, kind)


def pieces(image):
    return label(image.astype(int) @ [1, 256, 65536] + 1, connectivity=1)


def comic(thickness):
    image = np.full((900, 1200, 3), 255, np.uint8)
    for number, colour in enumerate([(250, 220, 120), (120, 180, 250), (255, 255, 255), (200, 60, 60)]):
        x, y = 40 + number % 2 * 580, 40 + number // 2 * 430
        cv2.rectangle(image, (x, y), (x + 540, y + 390), colour, -1)
        cv2.circle(image, (x + 200, y + 200), 120, (255, 210, 180), -1)
        cv2.rectangle(image, (x, y), (x + 540, y + 390), 0, thickness)
        cv2.circle(image, (x + 200, y + 200), 120, 0, thickness)
        cv2.line(image, (x + 380, y), (x + 480, y + 390), 0, thickness)
    return image


@pytest.mark.parametrize("shape", [(300, 400), (1200, 1600)])
@pytest.mark.parametrize("thickness", [2, 4, 8, 16])
@pytest.mark.parametrize(("ink", "ground"), [(0, 255), (255, 30)])
def test_a_ring_gives_three_exact_regions(shape, thickness, ink, ground):
    image = ring(shape, thickness, ink, ground)
    assert same_partition(segment(image).labels, pieces(image))


@pytest.mark.parametrize("shape", [(300, 400), (1200, 1600)])
@pytest.mark.parametrize("kind", [cv2.LINE_8, cv2.LINE_AA])
@pytest.mark.parametrize("ink", [0, 220])
def test_a_ring_of_one_pixel(shape, kind, ink):
    image = ring(shape, 1, ink, kind=kind)
    labels = segment(image).labels
    assert labels.max() == 3
    (line,) = np.unique(labels[image[..., 0] <= ink + 10])
    assert (labels == line).sum() < 2 * (image[..., 0] < 255).sum()


def test_the_panels_of_a_screenshot():
    image = np.full((1080, 1920, 3), 255, np.uint8)
    image[:60] = (40, 44, 52)
    image[60:, [300, 1500]] = image[700, 300:1500] = image[100:700:40, 1500:] = 221
    labels, truth = segment(image).labels, pieces(image)
    assert labels.max() == truth.max()
    assert same_partition(labels[62:][image[62:, :, 0] == 255], truth[62:][image[62:, :, 0] == 255])


def test_a_comic_in_memory_in_tiles_and_as_jpeg():
    image = comic(3)
    assert same_partition(segment(image).labels, pieces(image))
    assert same_partition(np.asarray(segment(image, tile=300).labels), pieces(image))
    assert segment(cv2.imdecode(cv2.imencode(".jpg", image)[1], 1)).count == pieces(image).max()


def test_a_masked_line_and_specks_are_no_lines():
    image = np.full((900, 1200), 200, np.uint8)
    image[0, :2] = 0, 255
    image[np.random.default_rng(0).random(image.shape) < 0.001] = 0
    mask = np.ones(image.shape, bool)
    mask[450, 100:1100] = False
    assert segment(image, mask=mask).count == 1


def test_the_harbour_keeps_its_sky_masts_and_funnels(shared):
    labels = segment(shared / "real" / "phone_harbour_9mp.jpg").labels
    sky = labels[100, 2000]
    assert labels[1080, 2650] == labels[1020, 2300] == sky
    quay, masts, funnels = labels[1140, 2400], labels[1040, [2094, 2520]], labels[990, [3040, 3140]]
    assert sky not in (quay, *masts, *funnels)
