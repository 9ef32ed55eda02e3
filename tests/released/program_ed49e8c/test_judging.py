"""Comparisons, validation and studies in Python, as in ed49e8c."""

from dataclasses import replace

import numpy as np
import pytest

from estimators import Data, Params, compare, get_filter, validate
from estimators.scenarios import get_scenario
from estimators.studies import study
from estimators.validation import Case, as_tests, reproduce

THETA, DATA = Params(1, 0.6, 0.01, 1), Data([0, 1, 2, 3], [20, 26, 31, 29])
SHORT = replace(get_scenario("paper"), start=1, gaps=40)
FILTER_CHECKS = """mass nonnegativity monotonicity closed-form truth vanishing-error unbiased
standard-error units batching seed"""
JUMP_CHECKS = """mass nonnegativity monotonicity closed-form truth chapman-kolmogorov
detailed-balance units absorption batching"""


def test_a_comparison_of_filters(progress):
    told, names = progress(), ["grid", "kalman", "particle:particles=200"]
    options = {"error": "poisson", "seeds": 2, "seed": 4, "tolerance": 1e-5, "progress": told}
    result = compare(data=DATA, theta=THETA, backends=names, **options)
    assert (result.format, result.kind, result.error) == (1, "filter", "poisson")
    assert (result.params, result.counts, result.source) == (THETA, DATA.counts(), None)
    assert result.truth == pytest.approx(get_filter("grid").loglik(THETA, DATA, error="poisson"))
    assert (result.tolerance, result.recommendation.backend, told.was_told()) == (
        1e-5,
        "grid",
        True,
    )
    assert (0 < result.uncertainty < 0.2, result.notes) == (True, ())
    assert result.versions["numpy"] == np.__version__
    assert (type(result.hardware), type(result.origin)) == (str, str)
    _, kalman, particle = result.rows
    assert (kalman.status, kalman.reason, kalman.sd, len(kalman.warnings)) == ("ok", None, 0, 1)
    assert kalman.bias == pytest.approx(kalman.loglik - result.truth)
    assert (particle.seeds, particle.settings["particles"]) == ((4, 5), 200)
    assert particle.loglik == pytest.approx(np.mean(particle.logliks))
    assert particle.seconds > 0


def test_an_interrupted_comparison(frozen):
    kept = []
    with pytest.raises(KeyboardInterrupt):
        compare(DATA, THETA, ["euler", frozen.Interrupted()], interrupted=kept.append)
    assert (kept[0].kind, [row.status for row in kept[0].rows]) == ("backend", ["ok", "skipped"])


def test_a_report(frozen, progress):
    told, mine = progress(), frozen.Forgetful()
    checks = ["batching", "truth"]
    report = validate(backend=mine, profile="quick", seed=1, checks=checks, progress=told)
    assert (report.backend, report.profile, report.seed) == ("Forgetful", "quick", 1)
    assert (bool(report), report.false_alarm_rate, told.was_told()) == (False, 0, True)
    good, bad = report["batching"], report["truth"]
    assert (good.status, good.case, good.reproduce, good.essential) == ("passed", None, None, False)
    assert (good.held > 0, type(good.unjudged) is int, good.noise, good.seconds > 0) == (
        True,
        True,
        0,
        True,
    )
    assert (bad.check, bad.status, bad.essential, bool(bad.message)) == (
        "truth",
        "failed",
        True,
        True,
    )
    assert "reproduce(" in bad.reproduce
    case = Case(theta=bad.case.theta, x=bad.case.x, dt=bad.case.dt)
    with pytest.raises(AssertionError):
        reproduce(backend=mine, check="truth", case=case, profile="quick", seed=1)


@pytest.mark.parametrize(("name", "checks"), [("grid", FILTER_CHECKS), ("jump", JUMP_CHECKS)])
def test_the_names_of_the_checks(progress, name, checks):
    kept = []
    with pytest.raises(KeyboardInterrupt):
        validate(name, checks=checks.split(), progress=progress(stop=0), interrupted=kept.append)
    assert {outcome.check: outcome.status for outcome in kept[0].outcomes} == dict.fromkeys(
        checks.split(), "skipped"
    )
    assert not kept[0].passed


def test_checks_of_filters_as_tests(frozen):
    mine = frozen.Forgetful()
    test = as_tests("kalman", mine, profile="quick", seed=1)
    test("kalman", "closed-form")
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        test(mine, "truth")


def test_a_study_with_counting_error(frozen, progress):
    theta, told = Params(0.3, 0, 0, 0, environment=0.2), progress()
    scenario = replace(SHORT, theta=theta, gap=0.5, gaps=8, known=("crowding", "noise", "spread"))
    options = {"error": "lognormal:0.05", "replicates": 2, "seed": 3, "workers": 1}
    result = study(scenario=scenario, backends=frozen.LogLinear(), **options, progress=told)
    summary, first = result.summary, result.estimates[0]
    assert (summary.format, summary.scenario, summary.params) == (1, "paper", theta)
    assert (summary.seed, summary.replicates, summary.extinct, summary.notes) == (3, 2, 0, ())
    assert (summary.error, set(summary.known)) == ("lognormal:0.05", set(scenario.known))
    assert (set(summary.quantities), told.was_told()) == ({"growth", "environment"}, True)
    assert (first.replicate, first.status, first.converged, first.spread) == (0, "ok", True, 0.05)
    assert (first.extinct, first.extinction_time, first.extinctions) == (False, None, 0)
    data = replace(scenario, error="lognormal:0.05").simulate((3, 0))
    expected = get_filter("kalman").loglik(first.params, data, error="lognormal:0.05")
    assert (first.loglik, first.transitions) == pytest.approx((expected, 8))
    (group,) = summary.groups
    assert (group.backend, group.paths, group.commonest_failure) == (
        first.backend,
        "surviving",
        None,
    )
    assert (group.fits, group.converged, group.unconverged, group.failed) == (2, 2, 0, 0)
    assert group.warned == sum(bool(estimate.reason) for estimate in result.estimates)
    seconds = sum(estimate.seconds for estimate in result.estimates)
    assert (group.total_seconds, group.median_seconds) == pytest.approx((seconds, seconds / 2))
    frame, found = result.frame(), group.quantities["growth"]
    assert first.intervals["growth"] == (frame.growth_low[0], frame.growth_high[0])
    errors, held = (
        frame.growth - 0.3,
        ((frame.growth_low <= 0.3) & (frame.growth_high >= 0.3)).mean(),
    )
    assert (found.truth, found.bias, found.bias_se) == pytest.approx(
        (0.3, errors.mean(), errors.sem())
    )
    assert (found.rmse**2, found.median_error) == pytest.approx(
        ((errors**2).mean(), errors.median())
    )
    assert (found.coverage, found.coverage_se**2) == pytest.approx((held, held * (1 - held) / 2))


def test_an_interrupted_study_goes_on_on_a_cluster(progress, scheduler):
    kept, options = [], {"replicates": 3, "out": "study", "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        study(SHORT, "euler", **options, progress=progress(stop=1), interrupted=kept.append)
    result = study(SHORT, "euler", **options, scheduler=scheduler)
    assert (len(kept[0].estimates), len(result.estimates)) == (1, 3)
    assert result.estimates[0] == kept[0].estimates[0]
