"""Sums that are the same to the last bit, however the replications are divided."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from schoolmarket.scenarios import statistics
from schoolmarket.scenarios.batches import batch_size, branches, number_of
from schoolmarket.scenarios.statistics import Sample, Spool, Summary, Totals

COUNT = 45


@pytest.fixture
def spool():
    with closing(Spool()) as opened:
        yield opened


def drawn(seed):
    """Values [replication, 3, 5] with a large mean and some gaps, and keys for sparse sums."""
    random = np.random.default_rng(seed)
    values = 1e6 + random.normal(size=(COUNT, 3, 5))
    values[:, 0][random.random((COUNT, 5)) < 0.3] = np.nan
    values[:, 1, 0] = np.nan
    values[1:, 1, 1] = np.nan
    values[:, 1, 2] = 0.1
    return values, random.integers(0, 30, (COUNT, 5))


def summed_up(spool, values, keys, parts):
    def sample(branch):
        if len(branch) > 1:
            return sample(branch[: len(branch) // 2]).merged(sample(branch[len(branch) // 2 :]))
        one = values[branch[0]]
        totals = Totals.of(keys[branch[0]], one[2, :, None])
        return Sample.of(averaged={}, ranged={"x": one}, totals={"x": totals})

    summary = Summary(spool)
    for branch in parts:
        summary.add(sample(branch))
    moments = summary.whole.moments["x"]
    return moments.mean, moments.se, *summary.percentiles("x"), *summary.whole.totals["x"]


@pytest.mark.parametrize("seed", range(3))
def test_the_sums_are_those_of_pandas(spool, seed, monkeypatch):
    monkeypatch.setattr(statistics, "_USUAL_BLOCK", 100)  # so that there are several blocks
    monkeypatch.setattr(statistics, "_LEAST_READ", 4)
    values, keys = drawn(seed)
    *figures, found_keys, sums = summed_up(spool, values, keys, branches(COUNT, 1))
    table = pd.DataFrame(values.reshape(COUNT, -1))
    expected = [table.mean(), table.sem(), table.quantile(0.05), table.quantile(0.95)]
    np.testing.assert_allclose(np.reshape(figures, (4, -1)), expected, rtol=1e-9, atol=1e-15)
    assert (figures[0][1, 2], figures[1][1, 2]) == (0.1, 0)
    by_key = pd.Series(values[:, 2].ravel()).groupby(keys.ravel()).sum()
    assert list(found_keys) == list(by_key.index)
    np.testing.assert_allclose(sums[:, 0], by_key, rtol=1e-14)


@pytest.mark.parametrize("size", [2, 4, 16, 64])
def test_no_bit_depends_on_the_batches(spool, size):
    values, keys = drawn(0)
    finished = {number_of(branch) for branch in (range(1), range(8, 16), range(18, 20))}
    one_by_one = summed_up(spool, values, keys, branches(COUNT, 1))
    for parts in (branches(COUNT, size), branches(COUNT, size, finished)):
        np.testing.assert_equal(summed_up(spool, values, keys, parts), one_by_one)


def test_branches_cover_each_replication_once_and_keep_finished_ones():
    for count in range(1, 40):
        finished = {number_of(range(2, 3)), number_of(range(16, 32))}
        parts = branches(count, 4, finished)
        assert [number for part in parts for number in part] == list(range(count))
        assert all(part.start % len(part) == 0 for part in parts)
        assert (range(2, 3) in parts) == (count > 2)
        assert (range(16, 32) in parts) == (count >= 32)


def test_a_larger_cluster_gets_smaller_batches():
    assert [batch_size(1000, threads) for threads in (1, 16, 64, 1000)] == [16, 8, 2, 1]
