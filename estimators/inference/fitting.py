"""`fit`: check the request, search, and judge what was found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

import numpy as np

from ..backends.registry import TRUTH, as_likelihood
from ..blas import one_blas_thread
from ..data import Data
from ..errors import InputError, collected_doubts
from ..likelihood import Initial, Likelihood, check_data, check_possible
from ..model.params import NAMES, Params
from .logistic.maxima import search
from .logistic.problem import Problem
from .logistic.scales import Scales
from .logistic.table import Table, named_values
from .logistic.verdict import check_informative
from .maximum import Maximum
from .result import Fit
from .search.ascent import Optimiser


@one_blas_thread()
def fit(
    data: Data,
    *,
    fixed: Mapping[str, float] | None = None,
    backend: str | Likelihood = TRUTH,
    estimate_noise: bool | None = None,
    estimate_environment: bool = False,
    start: Params | Mapping[str, float] | None = None,
    initial: Initial | None = None,
    optimiser: Optimiser = "slsqp",
) -> Fit:
    """Maximum likelihood, on one series or on pooled replicates.

    fixed: values to hold, of parameters or of growth, capacity or demographic_variance.
    estimate_noise: False holds noise at 1. By default it is held if all values are whole numbers.
    estimate_environment: add environmental noise to the model. Otherwise it is 0, or as fixed.
    start: a point to search from, beside those that the data suggest. It may be partial.
    initial: a law for first values, as in `Backend.loglik`.
    optimiser: "slsqp", or "nelder-mead", which uses no derivatives.
    """
    check_data(data)
    if optimiser not in get_args(Optimiser):
        raise InputError(f"optimiser must be 'slsqp' or 'nelder-mead', not {optimiser!r}")
    table, rule = _table(data, named_values("fixed", fixed), estimate_noise, estimate_environment)
    guess = named_values("start", start, NAMES)
    if guess.get("environment") and not table.extended:
        raise InputError("start has environment above 0, so estimate it (--estimate-environment)")
    likelihood = as_likelihood(backend)
    if table.extended:
        example = Params(1, 1, 1, noise=0 if table.cannot_die else 1, environment=1)
        likelihood.check_supported(example)
        check_possible(example, data)
    check_informative(data, table.dimension)
    problem = Problem(Scales(data, table), likelihood, initial)
    with collected_doubts():
        peaks = search(problem, guess, optimiser)
    return Fit([Maximum.of(problem, optimiser, peaks)], rule)


def _table(
    data: Data, fixed: dict[str, float], noise: bool | None, environment: bool
) -> tuple[Table, str]:
    """What is free, and the words that say why noise is or is not."""
    if noise not in (None, True, False):
        raise InputError(f"estimate_noise must be True, False or None, not {noise!r}")
    if environment not in (True, False):
        raise InputError(f"estimate_environment must be True or False, not {environment!r}")
    for name, estimated in (("noise", noise), ("environment", environment)):
        if estimated and name in fixed:
            raise InputError(f"{name} cannot be both fixed and estimated; ask for one or the other")
    table = Table(fixed, extended=bool(environment or fixed.get("environment")))
    held = table.held
    if "noise" in fixed or noise is False:
        fixed = {"noise": 1.0} | fixed
        return replace(table, fixed=fixed), f"held at {fixed['noise']:g}, as asked"
    if "noise" in held:
        return table, f"held at {held['noise']:g}, which follows from the fixed values"
    if noise:
        return table, "estimated, as asked"
    if np.nansum(data.values % 1):
        return table, "estimated, since not all values are whole numbers"
    why = "since all values are whole numbers"
    if "demographic_variance" in held and table.free_turnover:
        return replace(table, counted=True), f"1, {why}; or less, if growth needs more turnover"
    return replace(table, fixed={"noise": 1.0} | fixed), f"held at 1, {why}"
