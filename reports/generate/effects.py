"""Fits with covariates and removals: their speed, and the size of the likelihood ratio test."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import RAINED_ON, rained_on
from estimators import fit, simulate
from estimators._support.parallel import Workers
from estimators.errors import InputError
from estimators.model import Gompertz, Logistic
from estimators.reporting.text import duration

from .page import table, text
from .timing import best_times, lapack_call

REPLICATES, LEVEL = 400, 0.05
SERIES = 1, 4, 16
PLAIN = Logistic(0.6, 200, 1, 0.1)
ONE_NOISE = {"model": "logistic", "fixed": {"demographic_variance": 1}}
NULLS: dict[str, tuple[Any, int, dict[str, Any], dict[str, Any]]] = {
    "Rain on the capacity, 15 gaps": (PLAIN, 15, ONE_NOISE, {"effects": {"capacity": "rain"}}),
    "The same, 40 gaps": (PLAIN, 40, ONE_NOISE, {"effects": {"capacity": "rain"}}),
    "A factor of 3 levels on the rate of Gompertz growth, 40 gaps": (
        Gompertz(0.4, 200, 0, 0.1),
        40,
        {"model": "gompertz", "fixed": {"demographic_variance": 0}},
        {"effects": {"rate": "C(season)"}},
    ),
    "Environmental noise, on its bound, 40 gaps": (
        Logistic(0.6, 200, 1, 0),
        40,
        {"model": "logistic", "fixed": {"demographic_variance": 1, "environment": 0}},
        ONE_NOISE,
    ),
    "A lag, on its bound, 40 gaps": (PLAIN, 40, ONE_NOISE, {"lag": True}),
    "The same with a known lognormal error of 0.1": (
        PLAIN,
        40,
        ONE_NOISE | {"error": "lognormal:0.1"},
        {"lag": True},
    ),
}
"""The true model, the gaps, the options of the simpler fit, and what the fuller one changes."""


def _speed() -> list[str]:
    noisy = {"error": "lognormal"}
    calls: dict[Any, Callable[[], object]] = {
        "exact": lambda: fit(rained_on(), **RAINED_ON).frame(),
        "error": lambda: fit(rained_on("lognormal:0.1"), **RAINED_ON, **noisy).frame(),
        **{n: partial(fit, rained_on(None, n), **RAINED_ON) for n in SERIES},
    }
    seconds = best_times(calls | {"unit": lapack_call()}, rounds=3)
    rows = [
        ("Exact counts, with all intervals", seconds["exact"], 5),
        ("Lognormal error, with all intervals", seconds["error"], 15),
        *((f"Exact counts, the maximum alone, {n} series", seconds[n], "") for n in SERIES),
    ]
    cells = ((what, duration(t), f"{t / seconds['unit']:.2g}", most) for what, t, most in rows)
    return [
        "## Speed",
        table(("Fit", "Time", "In LAPACK evaluations", "Target"), cells),
        text(
            """The unit is that of the [speed report](speed.md), in the same rounds. The data are
            `rained_on` in `benchmarks/common.py`: a logistic population with a harvest, whose
            capacity follows a covariate that differs on each of 30 gaps in each series. The
            demographic variance is known, so 4 parameters are free, or 5 with the spread."""
        ),
    ]


def _p_values(name: str, seed: int) -> tuple[float, float] | None:
    theta, gaps, simple, more = NULLS[name]
    years = np.arange(gaps + 1)
    covariates = {"rain": np.random.default_rng(seed).normal(size=years.size), "season": years % 3}
    data = simulate(theta, 20, years, covariates=covariates, seed=seed, error=simple.get("error"))
    try:
        test = fit(data, **simple | more).test(fit(data, **simple))
    except InputError:
        return None
    return test.p_value, test.corrected_p_value


def _size() -> list[str]:
    def row(name: str) -> tuple[object, ...]:
        found = Workers().run(partial(_p_values, name), range(REPLICATES), print)
        p_values = np.array([both for _, both in found if both])
        shares = np.mean(p_values < LEVEL, axis=0)
        errors = np.sqrt(shares * (1 - shares) / len(p_values))
        cells = (f"{s:.1%} ({100 * e:.1f})" for s, e in zip(shares, errors, strict=True))
        return name, len(p_values), *cells

    header = "What is tested", "Tests made", "Rejected by `p_value` (se)", "By `corrected_p_value`"
    return [
        "## The size of the test",
        text(
            f"""Each row has {REPLICATES} series from the simpler model, with yearly counts
            from a tenth of the capacity. `Fit.test` should reject it for {LEVEL:.0%} of them."""
        ),
        table(header, map(row, NULLS)),
    ]


def report() -> list[str]:
    return ["# Covariates, removals and lags", *_speed(), *_size()]
