import numpy as np
import pytest
import tifffile
from scipy.optimize import linear_sum_assignment

import cecseg
from benchmarks.cell_scenes import FILMS, film, found_divisions, kept_steps
from cecseg.tables import linking
from cecseg.tables.tracks import track_table


def series(labels, **more):
    return cecseg.from_labels(
        cecseg.Picture(1.0 * (labels > 0), np.ones(labels.shape, bool), "TYX", **more), labels
    )


def test_the_matching_is_the_best_also_in_parts(monkeypatch):
    monkeypatch.setattr(linking, "_ROWS_AT_ONCE", 5)
    rng = np.random.default_rng(0)
    for _ in range(20):
        gains = rng.normal(2, 3, (40, 30)) * (rng.random((40, 30)) < 0.05)
        rows, columns = np.nonzero(gains)
        chosen = linking.best_matching(rows, columns, gains[rows, columns])
        assert len(set(rows[chosen])) == len(set(columns[chosen])) == len(chosen)
        best = gains.clip(0)[linear_sum_assignment(gains.clip(0), maximize=True)].sum()
        assert gains[rows, columns][chosen].sum() == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("name", FILMS)
def test_objects_keep_their_numbers(name):
    seg, truth, mothers = film(5, **FILMS[name])
    tracked = seg.track()
    assert np.array_equal(tracked.labels > 0, seg.labels > 0)
    table = tracked.table(measures=())
    assert len(table["label"]) == len(seg.table(measures=())["label"])
    kept, steps = kept_steps(tracked.labels, truth)
    assert kept / steps > (0.9 if "fast" in name or "shaking" in name else 0.99)
    parents = dict(zip(table["label"], table["parent"], strict=True))
    right, claimed, true = found_divisions(tracked.labels, parents, truth, mothers)
    assert right >= 0.8 * true and claimed - right <= 0.01 * steps


def test_the_markers_of_a_real_film_are_followed(shared):
    truth = tifffile.imread(shared / "suite/tracks_gowt1/seq01.truth.tif")
    kept, steps = kept_steps(series(truth).track().labels, truth)
    assert kept / steps >= 0.99


def test_the_table_of_tracks_has_gaps_divisions_and_units():
    labels = np.zeros((6, 60, 80), int)
    for time in (0, 1, 3, 4, 5):
        labels[time, 4:12, 3 * time : 3 * time + 8] = 9 - time
    labels[:3, 36:48, 36:48], labels[3:, 36:48, 33:39], labels[3:, 36:48, 45:51] = 20, 21, 22
    tracked = series(labels, spacing=(0.5, 0.5), unit="µm").track()
    tracks = track_table(tracked.table(), tracked.picture)
    assert tracks["label"].tolist() == [1, 2, 3, 4]
    assert tracks["parent"].tolist() == [0, 0, 2, 2]
    assert tracks["first_frame"].tolist() == [0, 0, 3, 3]
    assert tracks["frames"].tolist() == [5, 3, 3, 3]
    assert (tracks["path"][0], tracks["speed"][0], tracks["length_unit"][0]) == (7.5, 1.5, "µm")
    late = tracked.keep(tracked.table()["frame"] == 5)
    assert late.table()["parent"].tolist() == [0, 2, 2]
    assert late.table(parent=tracked)["parent_track"].tolist() == [0, 2, 2]


def test_an_outline_that_falls_apart_once_is_no_division():
    labels = np.zeros((5, 40, 40), int)
    labels[:, 10:22, 10:22], labels[2, 10:22, 16:22] = 1, 2
    table = series(labels).track().table()
    assert not table["parent"].any() and (table["label"] == 1).sum() == 5


def test_objects_that_merge_for_a_while_get_their_numbers_back():
    labels = np.zeros((14, 30, 70), int)
    for time, frame in enumerate(labels):
        frame[10:20, time : time + 10], frame[10:20, time + 10 : time + 20] = 2, 2 if 3 <= time < 11 else 3
    tracked = series(labels).track()
    assert tracked.labels[-1, 15, [18, 28]].tolist() == tracked.labels[0, 15, [5, 15]].tolist()
    assert not tracked.table()["parent"].any()


@pytest.mark.parametrize("gap", [0, 1, 4, 8])
def test_an_object_that_appears_elsewhere_is_another(gap):
    labels = np.zeros((8 + gap, 100, 100), int)
    for time in range(4):
        labels[time, 10:20, 2 * time : 2 * time + 10], labels[-1 - time, 70:80, 60 + time : 70 + time] = 2, 2
    assert series(labels).track().count == 2


@pytest.mark.parametrize("frames", [[], [0], [2], [0, 7], [0, 15], [3, 4]])
def test_sparse_series(frames):
    labels = np.zeros((16, 9, 9), int)
    labels[frames, 2:5, 2:5] = 4
    tracked = series(labels).track()
    assert tracked.count == (2 if frames == [0, 15] else min(1, len(frames)))
    assert len(track_table(tracked.table(), tracked.picture)["speed"]) == tracked.count


def test_a_still_picture_is_refused():
    with pytest.raises(cecseg.InputError, match="no time series"):
        cecseg.from_labels(np.eye(5), np.eye(5, dtype=int)).track()
