"""A forecast starts where the counts say, and names the place."""

from itertools import permutations

import numpy as np
import pytest

from estimators import Data, Params, fit, simulate
from estimators.model import threshold_probability

STEADY = [40, 35, 44, 38, 41, 37, 43, 39, 42, 10]
SCARCE = [10, 7, 5, 6, 3, 4, 2, 3, 2, 10]
HELD = {"birth": 0.3, "death": 0.3, "crowding": 0.001}


def pooled(series, labels):
    times = np.concatenate([np.arange(len(values)) for values in series])
    return Data(times, np.concatenate(series), np.repeat(labels, list(map(len, series))))


def risk(data, **options):
    return fit(data, fixed=HELD, **options).extinction(10, threshold=3)


def test_series_that_tie_give_one_forecast_whatever_their_labels_and_order():
    alone = risk(pooled([SCARCE], ["A"]), error="negative-binomial:0.4").probability
    other = risk(pooled([STEADY], ["A"]), error="negative-binomial:0.4").probability
    assert alone > 2 * other
    for series in permutations([STEADY, SCARCE]):
        for labels in permutations("AB"):
            found = risk(pooled(series, labels), error="negative-binomial:0.4")
            assert found.probability == pytest.approx(alone, rel=1e-6)
            label = labels[series.index(SCARCE)]
            assert f"10 at time 9 in series {label}, one of 2 with that count" in found.start


@pytest.mark.parametrize(
    ("series", "size", "words"),
    [
        ([[9, 14, 12]], 12, "the last count, 12 at time 2 in series A"),
        ([[9, 30], [9, 14, 12], [9, 5]], 12, "of 3 series, 12 at time 2 in series B"),
        ([[9, 30], [9, 4, 0], [9, 6]], 18, "between 6 at time 1 in series C and 30 at time 1 in"),
        ([[9, 14, 0]], 9, "the first count, 9 at time 0 in series A, since no population is left"),
    ],
)
def test_the_start_is_named(series, size, words):
    result = fit(pooled(series, list("ABC"[: len(series)])), fixed=HELD)
    found = result.extinction(10, threshold=3)
    assert (found.size, words in found.start) == (size, True)
    assert words in " ".join(str(result).split())


def test_a_size_that_is_given_has_no_series():
    assert fit(pooled([SCARCE], ["A"]), fixed=HELD).extinction(10, 25).start == "as given"


@pytest.mark.parametrize("spread", [0, 1e-16, 1e-15, 1e-12, 1e-9, 1e-6])
@pytest.mark.parametrize("seed", range(2))
def test_an_error_that_is_all_but_zero_starts_from_the_last_count(spread, seed):
    data = simulate(Params(0.05, 0, 0, 0, 0.3), 40, range(15), seed=seed)
    held = {"growth": 0.05, "crowding": 0, "noise": 0, "environment": 0.3}
    result, last = fit(data, fixed=held, error=f"lognormal:{spread}"), data.values[-1]
    found = result.extinction(20, threshold=last / 3)
    expected = threshold_probability(result.params, last, last / 3, 20)
    assert (found.size, found.probability) == pytest.approx((last, expected), rel=1e-5)
