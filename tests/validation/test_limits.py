"""Each known limit is real, and the backend warns there."""

import pytest

from estimators import AccuracyWarning, Params, get_backend
from estimators.validation import reproduce
from estimators.validation.checks import CHECKS
from estimators.validation.judging import State, Subject
from estimators.validation.search import examine
from estimators.validation.strategies import EXAMPLES

LIMITS = [
    ("euler", "closed-form", EXAMPLES[0]),
    ("euler", "truth", EXAMPLES[0]),
    ("euler", "chapman-kolmogorov", EXAMPLES[1]),
    ("euler", "detailed-balance", EXAMPLES[0]),
    ("euler", "moments", EXAMPLES[2]),
    ("euler", "monotonicity", EXAMPLES[1]),
    ("upwind", "closed-form", EXAMPLES[0]),
    ("upwind", "truth", EXAMPLES[0]),
    ("kde", "closed-form", EXAMPLES[2]),
    ("kde", "truth", EXAMPLES[2]),
    ("bridge", "closed-form", EXAMPLES[1]),
    ("bridge", "truth", EXAMPLES[4]),
    ("bridge", "chapman-kolmogorov", EXAMPLES[4]),
    ("bridge", "standard-error", EXAMPLES[4]),
    ("modified-bridge", "closed-form", EXAMPLES[1]),
    ("modified-bridge", "truth", EXAMPLES[2]),
    ("modified-bridge", "standard-error", EXAMPLES[4]),
    ("reference", "truth", EXAMPLES[0]),
]


@pytest.mark.parametrize(("name", "check", "case"), LIMITS)
def test_limit(name, check, case):
    backend = get_backend(name)
    assert check in backend.claims().limits
    assert examine(CHECKS[check], Subject(backend, 0, 10_000), case)[0].state == State.WARNED
    with pytest.raises(AssertionError, match=check):
        reproduce(name, check, case)


def test_quadrature_warns_where_rounding_costs_digits():
    with pytest.warns(AccuracyWarning, match="may reach"):
        get_backend("quadrature").log_density(Params(1, 0, 0.0032, 0.001), 1, 312.532, 17)
