"""What a user must know before reading the numbers: each finding, with what to do about it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..data import Data
from ..errors import InputError
from ..model.params import Params
from .climb import Peak
from .problem import Problem
from .profile import drop_at
from .quantities import ALONG_RIDGE, QUANTITIES, RATES

FEW_PER_PARAMETER = 5


class Finding(NamedTuple):
    kind: str
    """A few words, for the headline."""
    text: str
    unidentified: tuple[str, ...] = ()


def check_informative(data: Data, free: int) -> None:
    """Refuse data whose likelihood can have no maximum."""
    x, y, _ = data.transitions
    if not np.nansum(data.values):
        raise InputError("all values are 0, which says nothing of any rate; check the value column")
    if x.size < max(free, 1):
        raise InputError(
            f"too little data: {x.size} transition{'s' * (x.size != 1)} from a living population "
            f"for {free} free parameter{'s' * (free != 1)}; add censuses or replicates, or hold "
            "parameters at known values (--fix, fixed=)"
        )
    if free and (x == y).all():
        raise InputError(
            "the values are constant, so the likelihood grows without bound as the rates go to 0; "
            "check the value column, or record sizes with more digits"
        )
    if free and not y.any():
        raise InputError(
            "too little data: every series is extinct by its second census, which any fast enough "
            "decline explains; census more often"
        )


def findings(peaks: Sequence[Peak], counted: bool) -> list[Finding]:
    """`counted` says that noise was held at 1 because the values are whole numbers."""
    best = peaks[0]
    problem, theta = best.problem, best.theta
    if not best.converged:
        return [_failure(best), *_scarcity(problem)]
    plausible = [peak.theta for peak in peaks if peak.loglik > best.loglik - drop_at(0.95)]
    return [
        *_ridge(problem, theta, plausible),
        *_forgetting(problem, plausible),
        *_edges(problem, theta),
        *_scarcity(problem),
        *(_overdispersion(problem, theta) if counted else ()),
    ]


def listed(names: Sequence[str]) -> str:
    words = [name.replace("_", " ") for name in names]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _failure(peak: Peak) -> Finding:
    problem, theta = peak.problem, peak.theta
    if peak.loglik == -math.inf:
        cause = (
            f"{problem.backend.name} finds the data impossible at every starting point. Use finer "
            "settings or the default backend."
        )
    elif problem.too_quiet(theta):
        cause = "the likelihood still rises as the variance goes to 0. Hold noise (--fix)."
    elif problem.too_fast(theta):
        cause = (
            "the likelihood still rises at rates too fast for these gaps to show. Census more "
            "often, or hold a rate at a known value (--fix)."
        )
    else:
        cause = (
            "the search stopped short of a maximum. Try another start (--start), the "
            "derivative-free search (--optimiser nelder-mead) or a more accurate backend."
        )
    return Finding("not converged", f"The fit did not converge: {cause}", QUANTITIES)


def _ridge(problem: Problem, theta: Params, plausible: list[Params]) -> Iterator[Finding]:
    if not problem.has_ridge:
        return
    if theta.crowding == 0:
        cause = (
            "without crowding, only two combinations of them are identified, growth and "
            "demographic variance"
        )
    elif problem.on_ridge(theta):
        cause = "the likelihood is highest as noise goes to 0 and turnover to infinity"
    elif problem.too_slow(theta):
        cause = "the likelihood is highest as all rates go to 0 and noise to infinity"
    elif any(map(problem.on_ridge, plausible)):
        cause = "any larger turnover, with less noise, fits about as well"
    else:
        return
    text = (
        f"Birth, death and noise are not identified: {cause}. Rely on growth and demographic "
        "variance, or hold noise (--fix noise=1 for counts of individuals)."
    )
    yield Finding("not all identified", text, tuple(ALONG_RIDGE))


def _forgetting(problem: Problem, plausible: list[Params]) -> Iterator[Finding]:
    if any(map(problem.forgets, plausible)):
        text = (
            "The rates are not identified: each census may have forgotten the last, so much faster "
            "rates fit about as well. Rely on capacity and on lower bounds, or census more often."
        )
        yield Finding("not all identified", text, RATES)


def _edges(problem: Problem, theta: Params) -> Iterator[Finding]:
    arbitrary = problem.has_ridge and theta.crowding == 0
    for name in ("birth", "death"):
        vanishes = getattr(theta, name) == 0 or problem.idle(theta)
        if name in problem.free and vanishes and not arbitrary:
            advice = "" if "noise" in problem.free else " If noise may be lower, estimate it."
            text = (
                f"The estimate is on the edge {name} = 0: the data would favour less turnover "
                f"than the model allows. Read the interval of {name} as an upper bound; the "
                f"standard errors take {name} as known.{advice}"
            )
            yield Finding(f"on the edge {name} = 0", text)
    if "crowding" in problem.free and theta.crowding == 0:
        grows = theta.growth > 0
        text = (
            "The estimate is on the edge crowding = 0: the data show no slowing with size"
            f"{', so capacity is not identified' * grows}. Read the interval of crowding as an "
            "upper bound; the standard errors take crowding as known."
        )
        yield Finding("on the edge crowding = 0", text, ("capacity",) * grows)


def _scarcity(problem: Problem) -> Iterator[Finding]:
    counts, free = problem.data.counts(), len(problem.free)
    if counts["transitions"] < FEW_PER_PARAMETER * free:
        died = counts["extinctions"] == counts["series"]
        text = (
            f"Too little data: {'the population died early, which leaves ' * died}"
            f"{counts['transitions']} transitions for {free} free parameter{'s' * (free != 1)}. "
            "Estimates may be far off and intervals too narrow. Add replicates, or hold "
            "parameters at known values (--fix)."
        )
        yield Finding("too little data", text)


def _overdispersion(problem: Problem, theta: Params) -> Iterator[Finding]:
    lives = theta.death * float(np.median(problem.data.transitions.dt))
    if "death" in problem.free and lives > 5:
        text = (
            f"To explain the fluctuations with noise held at 1, about {lives:,.0f} generations "
            "must pass between censuses. If that is too many for this organism, the noise is not "
            "demographic (weather, counting error): do not read birth and death as vital rates, "
            "and try --estimate-noise."
        )
        yield Finding("very high turnover", text)
