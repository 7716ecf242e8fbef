"""Watching and steering `CEC`: its history, its starts, the penalty, and the mixture's scores."""

import numpy as np
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold

from cecseg import CEC, CecsegWarning, cost, families
from cecseg.core.starts import commonest_labels
from tests.naive import same_partition

PARTS = np.repeat(range(3), 300)
BLOBS = np.random.default_rng(0).normal(size=(900, 2)) + np.array([(0, 0), (12, 0), (0, 12)])[PARTS]


def small_table(seed):
    return np.random.default_rng(seed).normal(size=(300, 4)) + 10 * np.eye(4)[PARTS[::3]]


@pytest.mark.filterwarnings("ignore:a cluster has too few points")
@pytest.mark.parametrize(
    "options", [{}, {"init": "random-labels"}, {"algorithm": "lloyd"}, {"n_clusters": 1, "split": True}]
)
def test_the_history_ends_at_the_result(options):
    cec = CEC(random_state=0, **options).fit(BLOBS)
    history = cec.history_
    assert history["sweep"].tolist() == list(range(cec.n_iter_ + 1))
    assert history["count"][-1] == cec.n_clusters_ != history["count"][0]
    assert history["cost"][-1] == cec.cost_ == pytest.approx(cost(BLOBS, cec.labels_))


@pytest.mark.filterwarnings("ignore::cecseg.CecsegWarning")
@pytest.mark.parametrize("algorithm", ["hartigan", "lloyd"])
def test_each_row_is_the_state_after_that_sweep(algorithm):
    start = np.where(np.arange(900) % 2, PARTS, np.random.default_rng(1).integers(3, size=900))
    options = {"init": start, "algorithm": algorithm, "min_share": 0}
    history = CEC(**options).fit(BLOBS).history_
    assert history["cost"][0] == pytest.approx(cost(BLOBS, start))
    for sweeps in (1, 2):
        stopped = CEC(max_iter=sweeps, **options).fit(BLOBS)
        assert history["cost"][sweeps] == pytest.approx(cost(BLOBS, stopped.labels_))


@pytest.mark.filterwarnings("ignore:a cluster has too few points")
@pytest.mark.parametrize("seed", range(5))
def test_from_random_labels_clusters_vanish_and_moves_never_raise_the_cost(seed):
    history = CEC(init="random-labels", random_state=seed).fit(BLOBS).history_
    assert history["count"][0] == 10 > history["count"][-1]
    assert (np.diff(history["count"]) <= 0).all()
    assert (np.diff(history["cost"])[np.diff(history["count"]) == 0] < 1e-9).all()


def test_given_labels_get_no_forced_merges():
    square = stats.qmc.Halton(2, scramble=False).random(2000)
    tiles = (4 * square[:, 0]).astype(int)
    alone = CEC(init=10 * tiles + 5).fit(square)
    assert alone.n_clusters_ == 4
    assert np.mean(alone.labels_ == tiles) > 0.9
    assert CEC(init=tiles, penalty="bic").fit(square).n_clusters_ == 1


def test_a_starting_cluster_under_the_least_share_is_removed():
    start = PARTS.copy()
    start[:2] = 3
    assert same_partition(CEC(init=start).fit(BLOBS).labels_, PARTS)


def test_a_block_starts_with_its_commonest_label():
    labels, owners = np.array([2, 1, 1, 0, 3, 3]), np.array([1, 1, 1, 0, 0, 2])
    assert commonest_labels(labels, owners, np.array([1, 1, 1, 1, 5, 1])).tolist() == [3, 1, 3]
    weights = np.arange(900) >= 7
    cec = CEC(init=PARTS).fit(BLOBS, sample_weight=weights, blocks=np.arange(900) // 5)
    assert np.array_equal(cec.labels_, PARTS)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{}, {"family": ["gaussian", "spherical"] * 4}, {"algorithm": "lloyd"}])
def test_the_penalty_counts_small_tables(seed, options):
    cec = CEC(penalty="bic", random_state=seed, **options)
    assert same_partition(cec.fit_predict(small_table(seed)), PARTS[::3])
    assert cec.fit(np.random.default_rng(seed).normal(size=(200, 4))).n_clusters_ == 1


def test_without_the_penalty_a_small_table_warns():
    with pytest.warns(CecsegWarning, match="too few points.*14 parameters.*bic"):
        assert CEC(random_state=0).fit(small_table(0)).n_clusters_ > 3


@pytest.mark.parametrize(("family", "kind"), [("gaussian", "full"), ("diagonal", "diag"), ("spherical",) * 2])
def test_the_scores_are_those_of_a_mixture(family, kind):
    cec = CEC(family=family, init=PARTS).fit(BLOBS)
    mixture = GaussianMixture(3, covariance_type=kind, reg_covar=0, means_init=cec.means_, random_state=0)
    mixture.fit(BLOBS)
    X = np.random.default_rng(1).uniform(0, 12, (50, 2))
    np.testing.assert_allclose(cec.score_samples(X), mixture.score_samples(X), rtol=1e-4)
    np.testing.assert_allclose(cec.predict_proba(X), mixture.predict_proba(X), atol=1e-3)
    assert np.array_equal(cec.predict_proba(X).argmax(1), cec.predict(X))
    assert cec.bic(BLOBS) == pytest.approx(mixture.bic(BLOBS))
    assert cec.score(BLOBS) == pytest.approx(-cec.cost_)


def test_equal_eigenvalues_have_no_direction_to_fit():
    assert [families.FixedEigenvalues(one)._freedom(3) for one in ([1, 1, 1], [1, 1, 2], [1, 2, 3])] == [
        3,
        5,
        6,
    ]


def test_a_grid_search_finds_the_count():
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(CEC(random_state=0), {"n_clusters": [1, 2, 3]}, cv=folds).fit(BLOBS)
    assert search.best_params_ == {"n_clusters": 3}


def test_the_plot_shows_the_cost_and_the_count():
    cec = CEC(random_state=0).fit(BLOBS)
    figure = pytest.importorskip("matplotlib.figure").Figure()
    cec.plot_history(figure.subplots())
    for ax, column in zip(figure.axes, ("cost", "count"), strict=True):
        assert np.array_equal(ax.lines[0].get_ydata(), cec.history_[column])
