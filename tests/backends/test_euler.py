import numpy as np
import pytest
from scipy.stats import norm

from estimators import AccuracyWarning, get_backend
from estimators.errors import collected_doubts

EULER = get_backend("euler")


def test_it_is_one_gaussian_step(paper):
    law = norm(0.02 + 1.98 * 0.02 * 0.1, np.sqrt(0.01 * 38.02 * 0.02 * 0.1))
    with collected_doubts():
        values = EULER.log_density(paper, 0.02, [0, 0.03], 0.1)
    assert values == pytest.approx([law.logcdf(0), law.logpdf(0.03)])


def test_its_atom_falls_again_over_long_gaps_and_it_says_so(paper):
    with pytest.warns(AccuracyWarning, match="use quadrature"):
        early, late = EULER.extinction(paper, 0.25, [0.6, 5])
    assert late < early / 2


def test_it_warns_where_it_is_wrong_and_seldom_elsewhere(paper, series):
    with collected_doubts() as doubts:
        values = EULER.log_density(paper, *series.transitions)
    wrong = abs(values - get_backend("quadrature").log_density(paper, *series.transitions)) > 0.2
    assert wrong.any()
    assert doubts[0].where[wrong].all()
    assert doubts[0].where.mean() < 0.25
