"""What a user must know before reading the numbers: each finding, with what to do about it.

Advice leads one way, so that it cannot go in a circle: from noise that is free to noise that is
held, from the paper's model to environmental noise, and from there to less demographic noise.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...data import Data
from ...errors import InputError
from ...model import Params
from ...reporting.text import counted
from ..effort import REMEDY
from ..search.profile import drop_at
from ..search.surface import Peak
from .counting import Point, spread_of
from .problem import Problem
from .rivals import rivals
from .scales import Scales
from .table import ALONG_RIDGE, QUANTITIES, RATES

FEW_PER_PARAMETER = 5
MANY_GENERATIONS = 5
"""Between two censuses. More are rare in an organism that is counted one by one."""
OF_A_RIVAL = ("growth", "capacity", "environment", "demographic_variance")
MINOR_SHARE = 0.1
UNLIKE_SCALES = 10
"""Series that keep this factor apart are more likely in other units than of one population."""
NO_ERROR = 1e-40
"""A variance that only stands for 0."""
ALL_DEAD = (
    "too little data: every series is extinct by its second census, which any fast enough decline "
    "explains; census more often"
)
TRY_ENVIRONMENT = "try environmental noise (--estimate-environment)"
MISFITS = "unlike series", "poor fit", "signs of counting error", "outlier"
UNLIKE, POOR_FIT, SEESAWING, OUTLIER = MISFITS
HIGH_TURNOVER, CUT_SHORT = "very high turnover", "search cut short"


class Finding(NamedTuple):
    kind: str
    """A few words, for the headline."""
    text: str
    unidentified: tuple[str, ...] = ()
    reliable: tuple[str, ...] = ()
    """Quantities that it leaves untouched."""
    advice: str = ""


def worded(found: Sequence[Finding]) -> tuple[str, ...]:
    """No quantity is called reliable if another finding casts doubt on it."""
    doubted = {name for finding in found for name in finding.unidentified}
    if any(finding.kind in MISFITS for finding in found):
        doubted = set(QUANTITIES)

    def sentences(finding: Finding) -> str:
        names = [name for name in finding.reliable if name not in doubted]
        reliance = f"Rely on {listed(names)}." if names else ""
        return " ".join(filter(None, [finding.text, reliance, finding.advice]))

    return tuple(map(sentences, found))


UNSETTLED = Finding(
    "not the highest maximum",
    "The intervals kept meeting higher likelihoods, so the surface is rough or has many maxima. "
    "Do not rely on the estimate. Use a more accurate backend, or hold more parameters (--fix).",
)
UNEXPLORED = Finding(
    CUT_SHORT,
    "The work ran out before every starting point was followed to its maximum, so there may be a "
    f"higher one. {REMEDY}",
)
STILL = Finding(
    "no process noise",
    "The estimate is on the edge where the true size follows the logistic curve, and counting "
    "error explains all the scatter. Short series often end there by chance. Read the intervals of "
    "the variances as upper bounds, and go by the upper end of a risk, not by its estimate.",
    tuple(ALONG_RIDGE),
)
CONFOUNDED = Finding(
    "noises not told apart",
    "Process noise and counting error cannot be told apart: the data allow either to explain most "
    "of the scatter, and the risk depends on which does. Repeat counts at one time (--repeats), a "
    "standard error for each count (--standard-error) or a known spread (--error LAW:SPREAD) would "
    "separate them.",
)


def check_fittable(scales: Scales) -> None:
    """Refuse counts whose likelihood can have no maximum."""
    counting, free = scales.counting, scales.table.dimension
    check_informative(scales.data, free, blurred=scales.blur(scales.table.spread or 0) > NO_ERROR)
    if counting and free and not any(series.last_seen for series in counting.series):
        raise InputError(ALL_DEAD)
    if (
        counting
        and counting.scatter == 0
        and scales.table.spread is None
        and not counting.law.whole
    ):
        raise InputError(
            "all repeat counts agree exactly, so the likelihood grows without bound as the spread "
            "goes to 0; hold it (--error lognormal:SPREAD), or use a law of whole counts"
        )


def check_informative(data: Data, free: int, blurred: bool = False) -> None:
    """The same for sizes. Constant ones have a maximum if they are `blurred` by a known error."""
    x, y, _ = data.transitions
    if not np.nansum(data.values):
        raise InputError("all values are 0, which says nothing of any rate; check the value column")
    if x.size < max(free, 1):
        raise InputError(
            f"too little data: {counted(x.size, 'transition')} from a living population "
            f"for {counted(free, 'free parameter')}; add censuses or replicates, or hold "
            "parameters at known values (--fix, fixed=)"
        )
    if free and not blurred and (x == y).all():
        raise InputError(
            "the values are constant, so the likelihood grows without bound as the rates go to 0; "
            "check the value column, or record sizes with more digits"
        )
    if free and not y.any():
        raise InputError(ALL_DEAD)


def findings(problem: Problem, peaks: Sequence[Peak[Params]]) -> list[Finding]:
    scales, best = problem.scales, peaks[0]
    if not best.converged:
        return [_failure(problem, best), *_scarcity(scales)]
    theta = best.point
    plausible = [peak.point for peak in peaks if peak.loglik > best.loglik - drop_at(0.95)]
    if scales.is_still(theta):
        variances = [STILL]
    elif scales.has_collapsed(theta):
        variances = [_collapse(scales)]
    else:
        variances = [*_ridge(scales, theta, plausible), *_split(scales, theta)]
    return [
        *([UNEXPLORED] if any(peak.cut_short for peak in peaks) else []),
        *_rivals(scales, peaks),
        *confounded(scales, plausible),
        *variances,
        *_forgetting(scales, plausible),
        *_vital_edges(scales, theta),
        *_other_edges(scales, theta),
        *_scarcity(scales),
        *_overdispersion(scales, theta),
        *_decline(scales, theta),
    ]


def confounded(scales: Scales, plausible: Sequence[Params]) -> Iterator[Finding]:
    """If among these points one kind of noise is all but absent, and the same kind leads too."""
    shares = [scales.error_share(theta) for theta in plausible if scales.table.spread is None]
    exact = any(not spread_of(theta) for theta in plausible)
    low, high = min(shares, default=0.5), max(shares, default=0.5)
    if low < 0.5 < high and (exact or min(low, 1 - high) < MINOR_SHARE):
        yield CONFOUNDED


def _rivals(scales: Scales, peaks: Sequence[Peak[Params]]) -> Iterator[Finding]:
    for rival in rivals(scales, peaks):
        theta = Point.of(rival.params, rival.spread)
        names = [n for n in (*OF_A_RIVAL, "spread") if n in scales.table.reported]
        values = [
            f"{listed([name])} {scales.estimate(theta, name):.3g}"
            for name in names
            if name not in scales.table.held
        ]
        text = (
            f"Another maximum is only {peaks[0].loglik - rival.loglik:.2g} lower in the "
            f"log-likelihood, at {', '.join(values)}. The intervals take it in."
        )
        yield Finding("several maxima", text)


def listed(names: Sequence[str]) -> str:
    words = [name.replace("_", " ") for name in names]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _failure(problem: Problem, peak: Peak[Params]) -> Finding:
    scales, theta = problem.scales, peak.point
    if peak.cut_short:
        cause = f"the work ran out, and the estimate is only the best point so far. {REMEDY}"
    elif peak.loglik == -math.inf:
        cause = (
            f"{problem.likelihood.name} finds the data impossible at every starting point. Use "
            "finer settings or the default backend."
        )
    elif scales.too_quiet(theta):
        free = listed(scales.table.free_variances)
        cause = f"the likelihood still rises as the variance goes to 0. Hold {free} (--fix)."
    elif scales.too_fast(theta):
        cause = (
            "the likelihood still rises at rates too fast for these gaps to show. Census more "
            "often, or hold a rate at a known value (--fix)."
        )
    else:
        cause = (
            "the search stopped short of a maximum. Try another start (--start), the "
            "derivative-free search (--optimiser nelder-mead) or a more accurate backend."
        )
    return Finding("not converged", f"The fit did not converge: {cause}", tuple(QUANTITIES))


def _collapse(scales: Scales) -> Finding:
    """Without environmental noise, a variance in proportion to the square of the size can come only
    from noise^2 crowding. To have it, the fit gives up the drift."""
    text = (
        "Growth, capacity and the other rates are not identified: the likelihood is highest as all "
        "rates go to 0 and noise to infinity. That is how this model imitates noise in proportion "
        "to size, and it then has no room for any growth, however clear that is in the data. Do "
        "not use these estimates, their intervals or the risk."
    )
    sizes = [values[values > 0] for _, values in scales.data.paths() if values.any()]
    apart = max(map(min, sizes)) / min(map(max, sizes))
    advice = f"Instead, {TRY_ENVIRONMENT}."
    if apart > UNLIKE_SCALES:
        advice = (
            f"The series are unlike: one is always over {apart:.0f} times as large as another. "
            f"{fit_apart(scales.observed)} If they are of one kind, {TRY_ENVIRONMENT}."
        )
    return Finding("rates collapsed", text, (*RATES, "capacity", "noise"), (), advice)


def fit_apart(data: Data) -> str:
    keys = data.source.series if data.source else ()
    among = f"--by with some of {', '.join(keys)}" if len(keys) > 1 else ""
    option = among or f"--by {keys[0] if keys else 'series'}"
    return f"Fit each group by itself ({option}; fit_by in Python)."


def _ridge(scales: Scales, theta: Params, plausible: list[Params]) -> Iterator[Finding]:
    if not scales.table.has_ridge:
        return
    if theta.crowding == 0:
        cause = (
            "without crowding, only two combinations of them are identified, growth and "
            "demographic variance"
        )
    elif scales.on_ridge(theta):
        cause = "the likelihood is highest as noise goes to 0 and turnover to infinity"
    elif any(map(scales.on_ridge, plausible)):
        cause = "any larger turnover, with less noise, fits about as well"
    else:
        return
    text = f"Birth, death and noise are not identified: {cause}."
    advice = "To tell them apart, hold noise (--fix noise=1 for counts of individuals)."
    if not scales.table.extended:
        advice += f" If the fluctuations are too large for births and deaths, {TRY_ENVIRONMENT}."
    reliable = "growth", "demographic_variance"
    yield Finding("not all identified", text, tuple(ALONG_RIDGE), reliable, advice)


def _forgetting(scales: Scales, plausible: list[Params]) -> Iterator[Finding]:
    if any(map(scales.forgets, plausible)):
        text = (
            "The rates are not identified: each census may have forgotten the last, so much faster "
            "rates fit about as well."
        )
        advice = (
            "Quote only lower bounds of the rates, or census more often. The same goes for a risk, "
            "since faster rates make more dips between censuses."
        )
        yield Finding("not all identified", text, RATES, ("capacity",), advice)


def _vital_edges(scales: Scales, theta: Params) -> Iterator[Finding]:
    table = scales.table
    level = theta.crowding == 0 or scales.is_still(theta)
    if table.is_flat or (table.has_ridge and level) or scales.has_collapsed(theta):
        return  # The finding on the ridge, or on the collapse, says more.
    if table.counted and abs(theta.growth) >= table.held["demographic_variance"]:
        name = "death" if theta.growth > 0 else "birth"
        text = (
            f"Growth is faster than the held demographic variance allows at noise 1, so {name} is "
            f"set to 0 and noise to {theta.noise:.3g}. That is a convention: do not read birth, "
            "death and noise as estimates. The other quantities hardly depend on it."
        )
        yield Finding(f"on the edge {name} = 0", text, tuple(ALONG_RIDGE))
        return
    advice = f"If it is not so low, {TRY_ENVIRONMENT}."
    if table.extended:
        advice = "If it is not so low, hold demographic_variance at a known value, or noise at 0."
    if "demographic_variance" in table.held:
        advice = "If it is not so low, check the held values."
    for name in ("birth", "death"):
        if (
            name not in table.held
            and not scales.is_still(theta)
            and (getattr(theta, name) == 0 or scales.only_crowding(theta))
        ):
            text = (
                f"The estimate is on the edge {name} = 0: the data would favour less turnover "
                f"than the model allows. Read the interval of {name} as an upper bound; the "
                f"standard errors take {name} as known. {advice}"
            )
            yield Finding(f"on the edge {name} = 0", text)


def _other_edges(scales: Scales, theta: Params) -> Iterator[Finding]:
    table = scales.table

    def edge(name: str, meaning: str, unidentified: tuple[str, ...] = ()) -> Finding:
        text = (
            f"The estimate is on the edge {name} = 0: the data show {meaning}. Read the interval "
            f"of {name} as an upper bound; the standard errors take {name} as known."
        )
        return Finding(f"on the edge {name} = 0", text, unidentified)

    if table.free_crowding and theta.crowding == 0 < theta.growth:
        yield edge("crowding", "no slowing with size, so capacity is not identified", ("capacity",))
    elif table.free_crowding and theta.crowding == 0:
        yield edge("crowding", "no slowing with size")
    if table.spread is None and not spread_of(theta):
        whole = scales.counting and scales.counting.law.whole
        yield edge(
            "spread", "no more counting error than Poisson's" if whole else "no counting error"
        )
    if scales.is_still(theta):
        return
    if table.free_environment and theta.environment == 0 and not _is_split(scales, theta):
        yield edge("environment", "no noise beyond that of births and deaths")
    if table.free_noise and theta.noise == 0:
        yield edge("demographic variance", "only environmental noise, which never reaches zero")


def _is_split(scales: Scales, theta: Params) -> bool:
    """Whether noise and environment share the quadratic variance in a way that data cannot tell."""
    return scales.table.splits_variance and theta.noise > 0 < theta.crowding


def _split(scales: Scales, theta: Params) -> Iterator[Finding]:
    if not scales.table.splits_variance:
        return
    text = (
        "Birth, death and noise are not identified: with environment free too, the law depends "
        "only on growth, crowding, demographic variance and quadratic variance, which is "
        "noise^2 crowding + environment^2."
    )
    names = tuple(ALONG_RIDGE)
    if _is_split(scales, theta):
        most, names = math.sqrt(theta.quadratic_variance), (*names, "environment")
        text += f" Any environment from {theta.environment:.3g} to {most:.3g} fits equally well."
    reliable = "growth", "capacity", "demographic_variance", "quadratic_variance"
    yield Finding("not all identified", text, names, reliable, "For the rest, hold noise (--fix).")


def _scarcity(scales: Scales) -> Iterator[Finding]:
    counts, free = scales.data.counts(), scales.table.dimension
    if counts["transitions"] < FEW_PER_PARAMETER * free:
        died = counts["extinctions"] == counts["series"]
        text = (
            f"Too little data: {'the population died early, which leaves ' if died else ''}"
            f"{counts['transitions']} transitions for {counted(free, 'free parameter')}. "
            "Estimates may be far off and intervals too narrow. Add replicates, or hold "
            "parameters at known values (--fix)."
        )
        yield Finding("too little data", text)


def _overdispersion(scales: Scales, theta: Params) -> Iterator[Finding]:
    table = scales.table
    lives = theta.death * float(np.median(scales.data.transitions.dt))
    if table.held.get("noise") and "death" not in table.held and lives > MANY_GENERATIONS:
        cause, advice = "weather, counting error", TRY_ENVIRONMENT
        if table.extended:
            cause, advice = "counting error", "hold demographic_variance at a known value (--fix)"
        if table.extended and not scales.counting:
            advice += " or try counting error (--error)"
        text = (
            f"To explain the fluctuations with noise held at {theta.noise:g}, about {lives:,.0f} "
            "generations must pass between censuses. If that is too many for this organism, the "
            f"noise is not demographic ({cause}): do not read birth and death as vital rates, and "
            f"{advice}."
        )
        yield Finding(HIGH_TURNOVER, text)


def _decline(scales: Scales, theta: Params) -> Iterator[Finding]:
    if scales.table.extended and theta.log_growth <= 0 < theta.growth:
        text = (
            f"The population does not persist. Growth is {theta.growth:.3g} in the mean, but "
            f"{theta.log_growth:.3g} on the log scale, which a typical path follows. Do not read "
            "capacity as a level that it keeps."
        )
        yield Finding("declines on the log scale", text)
