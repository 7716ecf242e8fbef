import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from cecseg import CEC, CecsegWarning, InputError, cost, families
from tests.naive import same_partition

RNG = np.random.default_rng(0)
PARTS = np.repeat(range(3), 300)
BLOBS = RNG.normal(size=(900, 2)) + np.array([(0, 0), (12, 0), (0, 12)])[PARTS]


@pytest.mark.filterwarnings("ignore:a cluster has too few points")
@parametrize_with_checks([CEC(), CEC(penalty="bic")])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "X",
    [
        BLOBS + 1e9,
        BLOBS * 1e-12,
        BLOBS * (1e6, 1e-6),
        np.round(BLOBS),
        np.where(np.arange(900)[:, None] % 3 == 1, np.roll(BLOBS, 1, axis=0), BLOBS),
        np.repeat(BLOBS[::300], 300, axis=0),
        np.column_stack([BLOBS, np.full(900, 0.1)]),
        np.column_stack([BLOBS, BLOBS @ (2, -3)]),
        np.column_stack([BLOBS, BLOBS]).astype(np.float32),
    ],
    ids=["offset", "tiny", "units", "rounded", "repeated", "three points", "constant", "collinear", "copied"],
)
@pytest.mark.parametrize("seed", range(3))
def test_awkward_data(X, seed):
    cec = CEC(random_state=seed).fit(X)
    assert np.isfinite(cec.cost_)
    assert same_partition(cec.labels_, PARTS)
    assert np.array_equal(cec.predict(X), cec.labels_)
    assert cec.cost_ == pytest.approx(cost(X, cec.labels_), abs=1e-4)


def test_one_point_many_times():
    cec = CEC().fit(np.full((50, 3), 7.0))
    assert cec.n_clusters_ == 1
    assert np.isfinite(cec.cost_)


def test_blocks_move_whole():
    blocks = np.arange(900) // 7
    cec = CEC(random_state=0).fit(BLOBS, blocks=blocks)
    assert len(np.unique(np.column_stack([blocks, cec.labels_]), axis=0)) == blocks.max() + 1
    assert cec.n_clusters_ == 3
    assert cec.cost_ == pytest.approx(cost(BLOBS, cec.labels_))


def test_weights_act_as_copies():
    weights = np.random.default_rng(1).integers(0, 4, 900)
    weighted = CEC(init=BLOBS[::300]).fit(BLOBS, sample_weight=weights)
    repeated = CEC(init=BLOBS[::300]).fit(np.repeat(BLOBS, weights, axis=0))
    assert weighted.cost_ == pytest.approx(repeated.cost_)
    np.testing.assert_allclose(weighted.covariances_, repeated.covariances_)
    assert np.array_equal(weighted.labels_, PARTS)


def test_each_cluster_reports_the_density_of_its_family():
    family = ["spherical", families.FixedScale(2.0), families.FixedMean([0, 12])]
    cec = CEC(family=family, init=BLOBS[::300]).fit(BLOBS)
    assert cec.covariances_[0, 0, 1] == 0
    np.testing.assert_allclose(cec.covariances_[1], 2 * np.eye(2))
    np.testing.assert_allclose(cec.means_[2], [0, 12], atol=1e-12)


@pytest.mark.parametrize("algorithm", ["hartigan", "lloyd"])
@pytest.mark.parametrize(
    "family", [families.FixedMean(np.zeros(3)), families.FixedEigenvalues([1e-30, 1, 1])]
)
@pytest.mark.parametrize("count", [1, 2])
def test_a_density_too_thin_for_rounding_still_predicts(algorithm, family, count):
    X = np.random.default_rng(0).normal(size=(count, 3)) * 1e7
    cec = CEC(family=family, algorithm=algorithm).fit(X)
    assert cec.predict(X).tolist() == [0] * count
    assert np.isfinite(cec.score(X))


@pytest.mark.filterwarnings("ignore:a cluster has too few points")
def test_running_out_of_sweeps_warns():
    with pytest.warns(CecsegWarning, match="did not converge"):
        assert not CEC(max_iter=1, random_state=0).fit(RNG.random((500, 2))).converged_


@pytest.mark.filterwarnings("ignore:a cluster has too few points")
def test_no_random_state_means_the_global_one():
    def labels(seed):
        np.random.seed(seed)  # noqa: NPY002
        return CEC().fit_predict(np.random.default_rng(0).random((400, 2)))

    assert np.array_equal(labels(0), labels(0))
    assert not np.array_equal(labels(0), labels(1))


def test_nan_is_named():
    for call in CEC().fit, lambda X: cost(X, PARTS):
        with pytest.raises(ValueError, match="NaN"):
            call(np.where(PARTS[:, None] == 1, np.nan, BLOBS))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "round"}, "gaussian, spherical, diagonal"),
        ({"family": families.FixedMean([0, 0, 0])}, "3 features, but there are 2"),
        ({"family": ["gaussian"] * 2, "init": BLOBS[:3]}, "list of 3"),
        ({"family": ["gaussian"] * 2, "split": True}, "single family"),
        ({"init": np.zeros((2, 3))}, "init must"),
        ({"init": PARTS[1:]}, "900 labels"),
        ({"init": PARTS / 2}, "whole numbers"),
        ({"init": "labels"}, "random-labels"),
        ({"penalty": "aic"}, "penalty"),
        ({"n_clusters": 0}, "n_clusters"),
        ({"min_share": 2}, "min_share"),
        ({"algorithm": "em"}, "hartigan or lloyd"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(InputError, match=message):
        CEC(**options).fit(BLOBS)


def test_wrong_families():
    for family, value in [
        (families.FixedCovariance, [[1, 2], [2, 1]]),
        (families.FixedScale, 0),
        (families.FixedEigenvalues, [1, -1]),
        (families.FixedMean, [np.nan]),
    ]:
        with pytest.raises(InputError):
            family(value)
