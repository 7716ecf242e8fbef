"""The core's kernels against their NumPy twins, and the invariants of moves and merges."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cecseg import families
from cecseg.core.entropy import group_lengths, make_code
from cecseg.core.graph import Borders
from cecseg.core.hartigan import UNASSIGNED, Hartigan, Rules
from cecseg.core.hierarchy import Hierarchy
from cecseg.core.lloyd import lloyd_step
from cecseg.core.merging import merge
from cecseg.core.moments import Moments
from tests import naive

seeds = st.integers(0, 10_000)
NAMES = [name for name in families.__all__ if name != "Family"]


def some_family(name, dims, rng):
    mixing = rng.normal(size=(dims, dims))
    value = {
        "FixedCovariance": mixing @ mixing.T + np.eye(dims),
        "FixedScale": 1.7,
        "FixedEigenvalues": rng.uniform(0.5, 3, dims),
        "FixedMean": rng.normal(size=dims),
    }.get(name)
    return getattr(families, name)(*([] if value is None else [value])), value


def grid_borders(rows, columns, rng):
    nodes = np.arange(rows * columns).reshape(rows, columns)
    ends = [nodes[:-1], nodes[:, :-1]], [nodes[1:], nodes[:, 1:]]
    pairs = np.column_stack([np.concatenate([one.ravel() for one in side]) for side in ends])
    return Borders(pairs, rng.uniform(0, 2, len(pairs)))


def blocks_of_points(count, size, dims, rng):
    owner = np.repeat(np.arange(count), size)
    points = rng.normal(size=(len(owner), dims)) + 2 * rng.normal(size=(count, dims))[owner]
    blocks = Moments.of_points(points)
    return points, owner, blocks.pooled(owner) if size > 1 else blocks


@given(seeds, st.integers(1, 6))
def test_pooling_in_stages_gives_the_moments_of_the_points(seed, dims):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(1e6, 1, (60, dims)), rng.uniform(0.1, 3, 60)
    whole = Moments.of_points(points, weights).pooled(np.arange(60) % 7).total()
    for found, expected in zip(
        (whole.weights, whole.means, whole.covariances), naive.moments(points, weights), strict=True
    ):
        np.testing.assert_allclose(found[0], expected, atol=1e-8)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dims", [1, 2, 5, 30])
def test_lengths(name, dims):
    rng = np.random.default_rng(dims)
    points, labels = rng.normal(size=(200, dims)) @ rng.normal(size=(dims, dims)), rng.integers(0, 3, 200)
    family, value = some_family(name, dims, rng)
    code = make_code([family], np.full(dims, 0.1), 200, tau=0.3)
    found = group_lengths(Moments.of_points(points).pooled(labels), code).sum()
    assert found == pytest.approx(naive.length(points, labels, name, value, 0.1, 0.3), rel=1e-10)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("price", [0.0, 1.0])
def test_a_sweep_makes_each_best_move(name, size, price):
    rng = np.random.default_rng(size)
    points, owner, blocks = blocks_of_points(36, size, 3, rng)
    family, value = some_family(name, 3, rng)
    borders, start = grid_borders(6, 6, rng).scaled(price), np.arange(36) % 3

    def energy(labels):
        cut = labels[borders.pairs[:, 0]] != labels[borders.pairs[:, 1]]
        return naive.length(points, labels[owner], name, value, 0.2) + borders.weights[cut].sum()

    state = Hartigan(
        blocks, start, make_code([family], np.full(3, 0.2), len(points)), Rules(), borders=borders
    )
    assert state.sweep() > 0
    assert np.array_equal(state.labels, naive.hartigan_sweep(energy, start))
    assert state.energy == pytest.approx(energy(state.labels), rel=1e-10)


@given(seeds)
def test_weighted_points_never_raise_the_running_energy(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(80, 2)), rng.choice([0.5, 1.0, 3.0], 80)
    code = make_code([families.Gaussian()], np.full(2, 0.01), weights.sum())
    state = Hartigan(Moments.of_points(points, weights), rng.integers(0, 4, 80), code, Rules())
    before = state.energy
    while state.sweep():
        assert state.energy < before
        before = state.energy
    assert before == pytest.approx(naive.length(points, state.labels, floor=0.01, weights=weights))


@given(seeds)
def test_unassigned_blocks_find_groups_and_small_groups_go(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(200, 2))
    start = np.where(rng.random(200) < 0.2, UNASSIGNED, np.arange(200) % 5)
    code = make_code([families.Gaussian()], np.full(2, 1e-6), 200)
    state = Hartigan(Moments.of_points(points), start, code, Rules(least_weight=20))
    assert state.run(1000)
    assert np.unique(state.labels, return_counts=True)[1].min() >= 20
    assert state.energy == pytest.approx(naive.length(points, state.labels, floor=1e-6))


@given(seeds)
def test_connected_moves_keep_every_group_in_one_piece_and_pins_in_place(seed):
    rng = np.random.default_rng(seed)
    _, _, blocks = blocks_of_points(64, 3, 2, rng)
    borders = grid_borders(8, 8, rng).scaled(0.1)
    diagonals = np.array([(node, node + 9) for node in range(55) if node % 8 < 7])
    borders = Borders(
        np.vstack([borders.pairs, diagonals]), np.append(borders.weights, np.zeros(len(diagonals)))
    )
    code = make_code([families.Gaussian()], np.ones(2), 192, tau=0.1)
    start, pinned = np.arange(64) // 16, rng.random(64) < 0.1
    state = Hartigan(
        blocks, start, code, Rules(keep_count=True, connected=True), borders=borders, pinned=pinned
    )
    state.run(50)
    inner = borders.pairs[state.labels[borders.pairs[:, 0]] == state.labels[borders.pairs[:, 1]]]
    assert connected_components(coo_array((np.ones(len(inner)), inner.T), shape=(64, 64)))[0] == 4
    assert np.array_equal(state.labels[pinned], start[pinned])
    assert not np.array_equal(state.labels, start)


@pytest.mark.parametrize("name", NAMES)
def test_lloyd_never_raises_the_length(name):
    rng = np.random.default_rng(0)
    points, owner, blocks = blocks_of_points(100, 3, 2, rng)
    family, value = some_family(name, 2, rng)
    code, labels, lengths = make_code([family], np.full(2, 1e-9), 300), np.arange(100) % 3, []
    for _ in range(6):
        lengths.append(naive.length(points, labels[owner], name, value))
        labels = lloyd_step(blocks, labels, code, Rules(), blocks.weights)
    assert np.diff(lengths).max() < 1e-6
    assert lengths[-1] < lengths[0]


@pytest.mark.parametrize("seed", range(4))
def test_merges_come_in_the_greedy_order(seed):
    rng = np.random.default_rng(seed)
    points, owner, blocks = blocks_of_points(20, 3, 2, rng)
    borders = grid_borders(4, 5, rng)
    hierarchy = merge(blocks, borders, make_code([families.Gaussian()], np.ones(2), 60, tau=0.2), price=0.5)

    def energy(labels):
        return naive.length(points, labels[owner], floor=1.0, tau=0.2)

    expected = naive.greedy_merges(energy, 20, borders.pairs, borders.weights, 0.5)
    assert len(hierarchy) == len(expected) == 19
    for merges, labels in enumerate(expected, 1):
        assert naive.same_partition(hierarchy.cut(merges), labels)


@given(seeds, st.sampled_from([0.0, 0.1, 1.0]))
def test_merges_below_the_limit_lower_the_energy_by_what_they_record(seed, slack):
    rng = np.random.default_rng(seed)
    points, owner, blocks = blocks_of_points(48, 2, 2, rng)
    borders, code = grid_borders(6, 8, rng), make_code([families.Gaussian()], np.ones(2), 96, tau=0.1)
    hierarchy = merge(blocks, borders, code, price=1.0, limit=0.7, slack=slack)
    energies = [
        naive.length(points, labels[owner], floor=1.0, tau=0.1)
        + 0.7 * (borders.between(labels) + labels.max())
        for labels in map(hierarchy.cut, range(len(hierarchy) + 1))
    ]
    np.testing.assert_allclose(np.diff(energies), hierarchy.rises - 0.7 * hierarchy.savings, atol=1e-8)
    assert np.diff(energies).max() <= 1e-9


def test_joining_merge_and_separate_trees():
    blocks = Moments.of_points(np.array([[0.0], [0.1], [5.0], [9.0]]))
    borders = Borders(np.array([[0, 1], [1, 2]]), np.ones(2))
    hierarchy = merge(blocks, borders, make_code([families.Gaussian()], np.ones(1), 4, tau=0))
    assert hierarchy.parents.tolist() == [4, 4, 5, 3, 5, 5]
    assert hierarchy.joining_merge(np.array([0, 2, 3]), np.array([1, 0, 1])).tolist() == [0, 1, 2]


def test_joining_merge_is_quick_in_a_deep_tree():
    count = 200_000  # Walking up from each pair would take 10^10 steps.
    children = np.column_stack([np.append(0, np.arange(count, 2 * count - 2)), np.arange(1, count)])
    chain = Hierarchy(count, children, np.ones(count - 1), np.ones(count - 1))
    first, second = np.arange(count // 2), np.arange(count // 2, count)[::-1]
    np.testing.assert_array_equal(chain.joining_merge(first, second), second - 1)
