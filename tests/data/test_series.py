import math

import numpy as np
import pytest

from estimators import Data, Params, get_backend

THETA = Params(1, 1.2, 0.01, 1)


def loglik(*arguments, **options):
    return get_backend("quadrature").loglik(THETA, Data(*arguments, **options))


def test_zeros_after_extinction_add_nothing():
    assert loglik(range(4), [5, 3, 1, 0]) == loglik(range(6), [5, 3, 1, 0, 0, 0])


def test_a_missed_census_is_a_longer_gap():
    assert loglik([0, 1, 2, 3], [5, math.nan, 4, 6]) == loglik([0, 2, 3], [5, 4, 6])


def test_replicates_add_in_any_order():
    pooled = loglik([1, 0, 0, 2.5], [4, 7, 5, 0], series=["a", "b", "a", "b"])
    assert pooled == pytest.approx(loglik([0, 1], [5, 4]) + loglik([0, 2.5], [7, 0]))


def test_false_zeros_can_count_as_missed():
    assert loglik(range(3), [5, 0, 3], false_zeros="missed") == loglik([0, 2], [5, 3])


def test_gaps_that_differ_by_rounding_are_one():
    gaps = Data(np.arange(200) * 0.05, np.ones(200)).transitions.dt
    assert np.unique(gaps).size == 1
    assert np.unique(Data([0, 1e-6, 1, 101], np.ones(4)).transitions.dt).size == 3


def test_counts():
    data = Data([0, 1, 2, 0, 1], [3, math.nan, 0, 2, 2], series=[1, 1, 1, 2, 2])
    assert data.counts() == {"series": 2, "transitions": 2, "extinctions": 1, "missing": 1}


def test_data_keeps_its_own_copy():
    values = np.array([1.0, 2.0])
    data = Data([0, 1], values)
    values[1] = 9
    assert data.transitions.y[0] == 2
    with pytest.raises(ValueError, match="read-only"):
        data.values[0] = 3


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([0, 1], [1, -2], "row 2.*negative"),
        ([0, 1], [math.inf, 2], "row 1.*infinite"),
        ([0, math.nan], [1, 2], "row 2.*time"),
        ([0, 1, 1], [1, 2, 3], "row 2.*row 3.*--series"),
        ([0, 1, 2], [5, 0, 3], "row 3.*row 2.*false-zeros"),
        ([0, 1], [1], "equally long"),
        ([], [], "no values"),
        ([0, 1], ["a", "b"], "real numbers"),
    ],
)
def test_bad_data_are_named(times, values, message):
    with pytest.raises(ValueError, match=message):
        Data(times, values)
