"""Each declared limit is real, and the backend warns there."""

from dataclasses import replace

import pytest

from estimators import AccuracyWarning, Params, get_backend, list_backends, validate
from estimators.validation import Case, reproduce
from estimators.validation.checks import CHECKS
from estimators.validation.judging import State, Subject
from estimators.validation.search import examine
from estimators.validation.strategies import EXAMPLES

NEAR_ZERO, LONG_GAP = EXAMPLES[:2]
FOUNDER = Case(Params(0.52, 0.48, 0, 1), 1, 75)
FOUNDER_FOR_AGES = Case(Params(1, 0, 0, 1), 1, 1000)
FOUNDER_TO_CAPACITY = Case(Params(0.95, 0.05, 5.6e-4, 0.56), 1, 9.5)
DOOMED = Case(Params(0.48, 0.52, 0, 5.6), 1, 75)
ERRATIC_GROWTH = Case(Params(0.95, 0.05, 0, 2.4), 1, 33)
BRINK = Case(Params(1, 1, 0.1, 0.56), 0.001, 1)
QUIET_GROWTH = Case(Params(1, 0, 0, 0.0032), 1, 3)
QUIET_DECLINE = Case(Params(0.4, 0.6, 0, 0.0024), 1, 4.8)
THOUSANDS_TO_A_FEW = Case(Params(0.4, 0.6, 0, 0.012), 1, 12)
TRILLIONS = Case(Params(1, 0, 1, 1e-7), 0.5, 1)
BOUNDLESS = Case(Params(0.95, 0.05, 0, 0.1), 1, 33)
QUIET_AND_BOUNDLESS = Case(Params(0.6, 0.4, 0, 0.001), 1, 150)
ALL_BUT_IMMORTAL = Case(Params(19.2, 12.8, 32, 0.032), 3.2, 0.094)

SCHEME = {
    NEAR_ZERO: ("closed-form", "truth"),
    FOUNDER: ("mass", "monotonicity", "detailed-balance", "batching"),
    QUIET_GROWTH: ("chapman-kolmogorov", "moments"),
}
SAMPLER = {
    QUIET_DECLINE: ("closed-form", "truth", "chapman-kolmogorov"),
    FOUNDER_FOR_AGES: ("monotonicity",),
    QUIET_GROWTH: ("standard-error",),
}
BRIDGE = SAMPLER | {
    QUIET_DECLINE: (*SAMPLER[QUIET_DECLINE], "mass", "moments"),
    FOUNDER: ("detailed-balance",),
}
LINEARISED = {
    EXAMPLES[4]: ("monotonicity",),
    NEAR_ZERO: ("closed-form", "truth"),
    FOUNDER: ("mass", "chapman-kolmogorov", "detailed-balance"),
    DOOMED: ("moments",),
}
COUNTEREXAMPLES = {
    "reference": SCHEME,
    "upwind": SCHEME,
    "fd": {
        ALL_BUT_IMMORTAL: ("monotonicity",),
        THOUSANDS_TO_A_FEW: ("closed-form", "truth"),
        FOUNDER_TO_CAPACITY: ("chapman-kolmogorov",),
    },
    "quadrature": {TRILLIONS: ("chapman-kolmogorov",)},
    "euler": {
        NEAR_ZERO: ("closed-form", "truth", "detailed-balance"),
        LONG_GAP: ("monotonicity", "chapman-kolmogorov"),
        QUIET_GROWTH: ("moments",),
    },
    "kde": SAMPLER | {FOUNDER: ("detailed-balance",), DOOMED: ("moments",)},
    "pedersen": SAMPLER
    | {BRINK: ("detailed-balance",), DOOMED: ("moments",), ERRATIC_GROWTH: ("mass",)},
    "bridge": BRIDGE,
    "modified-bridge": BRIDGE,
    "bessel-bridge": {
        BOUNDLESS: ("mass", "closed-form", "truth", "chapman-kolmogorov", "units"),
        QUIET_AND_BOUNDLESS: ("standard-error",),
    },
    "kessler": {
        NEAR_ZERO: ("closed-form", "truth", "detailed-balance"),
        FOUNDER: ("monotonicity", "chapman-kolmogorov", "moments"),
    },
    "shoji-ozaki": LINEARISED,
    "strang": LINEARISED,
    "ait-sahalia": LINEARISED | {FOUNDER: ("mass", "chapman-kolmogorov")},
}
PINS = [
    pytest.param(name, check, case, id=f"{name}-{check}")
    for name, cases in COUNTEREXAMPLES.items()
    for case, checks in cases.items()
    for check in checks
]


@pytest.mark.parametrize(("name", "check", "case"), PINS)
def test_the_check_breaks_and_the_backend_warns(name, check, case):
    subject = Subject(get_backend(name), seed=0, comparisons=10_000)
    # Which gaps round badly depends on the processor.
    for longer in range(8 if case is TRILLIONS else 1):
        tried = replace(case, dt=case.dt + longer)
        state = examine(CHECKS[check], subject, tried)[0].state
        if state > State.HELD:
            break
    assert state == State.WARNED


def test_quadrature_warns_where_rounding_costs_digits():
    with pytest.warns(AccuracyWarning, match="may reach"):
        get_backend("quadrature").log_density(TRILLIONS.theta, 0.5, 0.7310586, 1)


@pytest.mark.parametrize("name", list_backends())
def test_no_limit_is_declared_without_a_counterexample(name):
    pinned = {check for checks in COUNTEREXAMPLES.get(name, {}).values() for check in checks}
    assert set(get_backend(name).claims().limits) == pinned


@pytest.mark.parametrize("name", ["euler", "modified-bridge"])
def test_the_counterexample_in_a_report_can_be_reproduced(name):
    outcome = validate(name, checks="closed-form")["closed-form"]
    assert outcome.status == "limit"
    with pytest.raises(AssertionError, match="closed-form"):
        reproduce(name, "closed-form", outcome.case)


def test_a_limit_that_the_run_did_not_reach_is_named():
    report = validate("quadrature", checks=(name := "chapman-kolmogorov"), profile="fixed")
    assert report[name].status == "passed"
    assert get_backend("quadrature").claims().limits[name] in str(report)
