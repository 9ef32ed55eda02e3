"""Each known limit is real, and the backend warns there."""

import pytest

from estimators import Params, get_backend
from estimators.validation import reproduce
from estimators.validation.checks import CHECKS
from estimators.validation.judging import State, Subject
from estimators.validation.search import examine

PAPER = Params(20, 18, 1, 0.1)
LIMITS = []


@pytest.mark.parametrize(("name", "check", "case"), LIMITS)
def test_limit(name, check, case):
    backend = get_backend(name)
    assert check in backend.claims().limits
    assert examine(CHECKS[check], Subject(backend, 0, 10_000), case)[0].state == State.WARNED
    with pytest.raises(AssertionError, match=check):
        reproduce(name, check, case)
