"""Each check of a filter must fail on one that is broken for the purpose."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from estimators import Claims, Filter, get_filter, validate
from estimators.filters.kalman import Kalman
from estimators.filters.particle import Particle
from estimators.observation import LogNormal
from estimators.validation import reproduce
from estimators.validation.checks import FILTER_CHECKS

TRUE = get_filter("grid")._terms


@dataclass(frozen=True)
class Wrapper(Filter):
    function: object = TRUE
    supports_environment = True

    def _terms(self, theta, series, start):
        return self.function(theta, series, start)


def forgets_the_dead(theta, series, start):
    return TRUE(theta, series, start) + np.log(0.5) * (series.counts == 0)


def gains(theta, series, start):
    return TRUE(theta, series, start) + 2.0 * series.error.whole


def revives(theta, series, start):
    return TRUE(theta, replace(series, gaps=1 / series.gaps), start)


def lacks_itos_term(theta, series, start):
    return TRUE(replace(theta, birth=theta.birth + theta.environment**2 / 2), series, start)


def lacks_crowding(theta, series, start):
    return TRUE(replace(theta, crowding=theta.crowding / 2), series, start)


def has_a_floor(theta, series, start):
    if isinstance(series.error, LogNormal):
        series = replace(series, spreads=np.maximum(series.spreads, 0.02))
    return TRUE(theta, series, start)


def assumes_yearly_counts(theta, series, start):
    return TRUE(theta, replace(series, gaps=np.minimum(series.gaps, 50)), start)


def leaks_between_series(theta, series, start):
    return TRUE(theta, series, start) - 0.1 * series.number


def is_unseeded(theta, series, start):
    return TRUE(theta, series, start) + 1e-9 * np.random.default_rng().random()


@dataclass(frozen=True)
class UnbiasedInTheLog(Filter):
    """Its mean log-likelihood is right, which only many particles make harmless."""

    particles: int = 10_000
    seed: int = 0
    supports_environment = True

    def claims(self):
        return Claims(1e-3)

    def _terms(self, theta, series, start):
        noise = np.random.default_rng(self.seed).normal(size=series.times.size)
        return TRUE(theta, series, start) + 6 * noise / self.particles**0.5


class Overconfident(Particle):
    supports_environment = True

    def _error(self, theta, series, start):
        return super()._error(theta, series, start) / 3


class SumsTheFarTailTwice(Wrapper):
    """Its terms are right, and so is its total unless the error is wide."""

    supports_environment = True

    def _total(self, theta, series, start):
        return super()._total(theta, series, start) + np.exp(-700 / series.spreads.max() ** 2)


def takes_three_misses_for_death(theta, series, start):
    unseen = np.convolve(series.counts == 0, np.ones(3))[: series.counts.size] == 3
    return np.where(unseen, 0, TRUE(theta, series, start))


class Stepping(Wrapper):
    supports_steps = supports_environment = True


def forgets_removals(theta, series, start):
    if changes := series.changes:
        changes = changes._replace(kept=changes.kept**0, removed=0 * changes.removed)
    return TRUE(theta, replace(series, changes=changes), start)


class Hasty(Stepping):
    """It takes any covariate for a reason to halve the gaps."""

    supports_steps = supports_environment = True

    def _parts(self, theta, data, initial, error):
        for model, series, start in super()._parts(theta, data, initial, error):
            yield model, replace(series, gaps=series.gaps / (1 + bool(data.covariates))), start


FAULTS = {
    "mass": Wrapper(forgets_the_dead),
    "nonnegativity": Wrapper(gains),
    "monotonicity": Wrapper(revives),
    "closed-form": Wrapper(lacks_itos_term),
    "truth": Wrapper(lacks_crowding),
    "vanishing-error": Wrapper(has_a_floor),
    "spreads": SumsTheFarTailTwice(),
    "zeros": Wrapper(takes_three_misses_for_death),
    "unbiased": UnbiasedInTheLog(),
    "standard-error": Overconfident(particles=300),
    "units": Wrapper(assumes_yearly_counts),
    "batching": Wrapper(leaks_between_series),
    "seed": Wrapper(is_unseeded),
    "no-effect": Hasty(),
    "steps": Stepping(forgets_removals),
    "splitting": Hasty(),
}


def test_every_check_has_a_fault():
    assert FAULTS.keys() == FILTER_CHECKS.keys()


@pytest.mark.parametrize("check", FAULTS)
def test_the_check_fails(check, monkeypatch):
    monkeypatch.setattr("estimators.validation.search.SHRINKS", 3)
    report = validate(FAULTS[check], checks=check)
    assert (report.passed, report[check].status) == (False, "failed")
    assert "Error" not in report[check].message
    with pytest.raises(AssertionError, match=check):
        reproduce(FAULTS[check], check, report[check].case)


def test_the_noisy_fault_is_caught_by_no_other_check():
    assert validate(FAULTS["unbiased"], checks="closed-form").passed


def test_a_wide_error_that_is_wrong_in_total_and_terms_alike_is_caught():
    def narrows(theta, series, start):
        return TRUE(theta, replace(series, spreads=np.minimum(series.spreads, 20)), start)

    outcome = validate(Wrapper(narrows), checks="spreads")["spreads"]
    assert (outcome.status, "negative-binomial:30, loglik" in outcome.message) == ("failed", True)


def test_a_guide_that_drives_paths_to_their_death_is_caught(monkeypatch):
    def always_guided(model, series, guide):
        return np.ones(guide.offset.size)

    monkeypatch.setattr("estimators.filters.particle._strengths", always_guided)
    assert validate("particle", checks="zeros")["zeros"].status == "failed"


def test_a_limit_declared_for_the_truth_holds_for_the_harder_cases_of_it():
    class Rough(Kalman):
        def claims(self):
            return Claims(limits={"truth": "it is an approximation"})

    assert validate(Rough(), checks="spreads")["spreads"].status == "limit"


def test_kalmans_limits_are_all_reached():
    report = validate("kalman")
    reached = {outcome.check for outcome in report.outcomes if outcome.status == "limit"}
    assert report.passed
    assert reached == set(get_filter("kalman").claims().limits)


def test_backends_and_filters_are_shown_apart(run):
    done = run("validate", "euler", "kalman", "--check", "seed")
    assert (done.status, done.out.count("PASSED")) == (0, 2)
    assert len(run("validate", "--filters", "--check", "seed", "--json").json()["reports"]) == 3
