"""`fit`: check the request, search, and judge what was found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from .._support.blas import one_blas_thread
from ..backends.jumps import NO_ENVIRONMENT, JumpProcess, check_counts
from ..backends.registry import TRUTH
from ..data import Data
from ..errors import DeclinedError, InputError, collected_doubts
from ..filters.methods import as_filter, as_likelihood, backend_or
from ..filters.registry import TRUTH as FILTER
from ..likelihood import Initial, Likelihood, check_data, check_possible
from ..likelihood import Process as Process  # Programs import it from here.
from ..model.logistic.params import NAMES, Params
from ..observation import ErrorLaw, parse_law
from .effort import MAXIMA, check_effort, left_after
from .logistic.maxima import search
from .logistic.problem import Problem
from .logistic.scales import Scales
from .logistic.table import Table, named_values
from .logistic.verdict import check_fittable
from .maximum import Maximum
from .result import Fit
from .search.ascent import Optimiser


@one_blas_thread()
def fit(
    data: Data,
    *,
    fixed: Mapping[str, float] | None = None,
    backend: str | Likelihood | None = None,
    estimate_noise: bool | None = None,
    estimate_environment: bool = False,
    start: Params | Mapping[str, float] | None = None,
    initial: Initial | None = None,
    optimiser: Optimiser = "slsqp",
    process: Process = "diffusion",
    error: str | ErrorLaw | None = None,
    detection_limit: float | None = None,
    effort: float = 1.0,
) -> Fit:
    """Estimate the parameters by maximum likelihood, from one series or from pooled replicates.

    Args:
        data: The censuses.
        fixed: Values to hold, by name, in the data's units. They are of parameters, or of `growth`,
            `capacity` or `demographic_variance`.
        backend: A name, with any settings, or an instance. Default: `quadrature`. With `error` it
            is a filter, by default `grid`.
        estimate_noise: True estimates noise, and False holds it at 1 or as fixed. By default it is
            held at 1 if all values are whole numbers, and otherwise estimated.
        estimate_environment: Whether to estimate environmental noise. Otherwise it is 0, or as
            fixed.
        start: A point to search from, beside those that the data suggest. It is a `Params`, or some
            of the parameters by name.
        initial: A law for first values, as in `Likelihood.loglik`. With `error` it may be a size.
            Default: first values are taken as given.
        optimiser: "slsqp", or "nelder-mead", which uses no derivatives.
        process: "diffusion", or "jump" for whole births and deaths. Noise is then held, by default
            at 1.
        error: A law of counting error. Given by its name, its spread is estimated; as `name:spread`
            or as an instance, it is held. Default: exact counts.
        detection_limit: Under lognormal error, the size below which a value is recorded as 0.
            Default: the law's own, or none.
        effort: The factor on the budget of work of each search, for the maximum and for intervals.
            `math.inf` sets no limit.

    Returns:
        The `Fit`. A search that finds no maximum raises nothing, so look at `converged`.

    Raises:
        InputError: The options are invalid or contradict each other; the data do not suit the
            process or the law of error; or the likelihood can have no maximum, as with constant
            values or fewer transitions than free parameters.
        DeclinedError: The method cannot take on the model or the data.
    """
    _check_optimiser(optimiser)
    problem, rule = pose(
        data,
        fixed=fixed,
        backend=backend,
        estimate_noise=estimate_noise,
        estimate_environment=estimate_environment,
        process=process,
        error=error,
        detection_limit=detection_limit,
        effort=effort,
    )
    problem, guess = replace(problem, initial=initial), named_values("start", start, NAMES)
    if guess.get("environment") and not problem.scales.table.extended:
        raise InputError("start has environment above 0, so estimate it (--estimate-environment)")
    with collected_doubts(), problem.allowance(MAXIMA) as budget:
        # If the jump process declines the data, let it say so at once.
        if problem.likelihood.true_process == "jump":
            nearby = search(replace(problem, likelihood=as_likelihood(TRUTH)), guess, optimiser)
            problem.likelihood.loglik(nearby[0].point, data)
        peaks = search(problem, guess, optimiser)
    return Fit([Maximum.of(problem, optimiser, peaks)], rule, _work=left_after(budget))


def pose(
    data: Data,
    *,
    fixed: Mapping[str, float] | None = None,
    backend: str | Likelihood | None = None,
    estimate_noise: bool | None = None,
    estimate_environment: bool = False,
    process: Process = "diffusion",
    error: str | ErrorLaw | None = None,
    detection_limit: float | None = None,
    effort: float = 1.0,
) -> tuple[Problem, str]:
    """What `fit` would maximise, once all is checked; and why noise is held or free."""
    check_data(data)
    likelihood, held = _likelihood(backend, process, error), named_values("fixed", fixed)
    law, spread = _law(data, likelihood, error, detection_limit)
    if likelihood.true_process == "jump":
        table, rule = _jump_table(data, held, estimate_noise, estimate_environment)
    else:
        table, rule = _table(
            not np.nansum(data.values % 1), held, estimate_noise, estimate_environment
        )
    scales = Scales.of(data, replace(table, spread=spread, with_error=law is not None), law)
    if table.extended:
        example = Params(1, 1, 1, noise=0 if table.cannot_die else 1, environment=1)
        likelihood.check_supported(example)
        check_possible(example, scales.data)
    check_fittable(scales)
    return Problem(scales, likelihood, effort=check_effort(effort)), rule


def check_options(**options: Any) -> None:
    """Refuse those options of `fit` that no data could make right."""
    error, fixed = options.get("error"), named_values("fixed", options.get("fixed"))
    _check_optimiser(options.get("optimiser", "slsqp"))
    _likelihood(options.get("backend"), options.get("process", "diffusion"), error)
    check_effort(options.get("effort", 1))
    named_values("start", options.get("start"), NAMES)
    free = options.get("estimate_noise"), options.get("estimate_environment", False)
    _table(False, fixed, *free)
    if error is not None:
        parse_law(error, options.get("detection_limit"))


def _check_optimiser(optimiser: object) -> None:
    if optimiser not in get_args(Optimiser):
        raise InputError(f"optimiser must be 'slsqp' or 'nelder-mead', not {optimiser!r}")


def _law(
    data: Data, likelihood: Likelihood, error: str | ErrorLaw | None, limit: float | None
) -> tuple[ErrorLaw | None, float | None]:
    """The law of counting error, and its spread unless that is to be estimated."""
    if error is None:
        error = likelihood.observation_error()
    if error is None:
        if limit is not None:
            raise InputError("a detection limit is for lognormal error; add --error lognormal")
        return None, 0.0
    law, is_open = parse_law(error, limit)
    law.check(data)
    if not law.needs_spread(data):
        return law, 0.0
    return law, None if is_open else law.spread


def _likelihood(backend: str | Likelihood | None, process: Process, error: object) -> Likelihood:
    if process not in get_args(Process):
        raise InputError(f"process must be 'diffusion' or 'jump', not {process!r}")
    if error is not None and process == "jump":
        raise InputError("the jump process takes counts for exact; leave out error or process")
    if error is not None:
        return as_filter(backend_or(FILTER, backend))
    likelihood = as_likelihood(
        backend_or(JumpProcess.name if process == "jump" else TRUTH, backend)
    )
    if process == "jump" != likelihood.true_process:
        raise InputError(f"{likelihood.name} computes the diffusion; leave out backend or process")
    return likelihood


def _jump_table(
    data: Data, fixed: dict[str, float], noise: bool | None, environment: bool
) -> tuple[Table, str]:
    if noise:
        raise InputError(
            "the jump process cannot estimate noise, which says how many individuals a unit of "
            "size holds; hold it, or use the diffusion"
        )
    table, _ = _table(True, fixed, False, environment)
    if table.extended:
        raise DeclinedError(NO_ENVIRONMENT)
    check_counts(table.held["noise"], data)
    return table, f"held at {table.held['noise']:g}, since the jump process counts individuals"


def _table(
    whole: bool, fixed: dict[str, float], noise: bool | None, environment: bool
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
    if not whole:
        return table, "estimated, since not all values are whole numbers"
    why = "since all values are whole numbers"
    if "demographic_variance" in held and table.free_turnover:
        return replace(table, counted=True), f"1, {why}; or less, if growth needs more turnover"
    return replace(table, fixed={"noise": 1.0} | fixed), f"held at 1, {why}"
