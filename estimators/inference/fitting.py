"""`fit`: check the request, search, and judge what was found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import get_args

import numpy as np

from ..arrays import positive_number
from ..backends.registry import TRUTH, as_likelihood
from ..blas import one_blas_thread
from ..data import Data
from ..errors import InputError, collected_doubts
from ..likelihood import Initial, Likelihood, check_data
from ..model.params import NAMES, Params
from .climb import Optimiser
from .problem import Problem
from .result import Fit
from .search import search
from .verdict import Finding, check_informative, findings

COUNTED = "held at 1, since all values are whole numbers"


@one_blas_thread()
def fit(
    data: Data,
    *,
    fixed: Mapping[str, float] | None = None,
    backend: str | Likelihood = TRUTH,
    estimate_noise: bool | None = None,
    start: Params | Mapping[str, float] | None = None,
    initial: Initial | None = None,
    optimiser: Optimiser = "slsqp",
) -> Fit:
    """Maximum likelihood, on one series or on pooled replicates.

    fixed: the parameters to hold, with their values.
    estimate_noise: False holds noise at 1. By default it is held if all values are whole numbers.
    start: a point to search from, beside those that the data suggest. It may be partial.
    initial: a law for first values, as in `Backend.loglik`.
    optimiser: "slsqp", or "nelder-mead", which uses no derivatives.
    """
    check_data(data)
    if optimiser not in get_args(Optimiser):
        raise InputError(f"optimiser must be 'slsqp' or 'nelder-mead', not {optimiser!r}")
    held, guess = named_values("fixed", fixed), named_values("start", start)
    if held.get("birth") == held.get("death") == 0:
        raise InputError("birth + death must be above 0: free one of them, or raise it")
    hold, rule = _noise_rule(data, held, estimate_noise)
    problem = Problem(
        data, as_likelihood(backend), ({"noise": 1.0} if hold else {}) | held, initial
    )
    check_informative(data, len(problem.free))
    with collected_doubts():
        peaks = search(problem, guess, optimiser)
        found = findings(peaks, counted=rule == COUNTED)
    theta, _, converged, _ = peaks[0]
    with collected_doubts() as doubts:
        loglik = problem.backend.loglik(theta, data, initial)
    found += [
        Finding("backend in doubt", f"At the estimate, {text}.")
        for text in dict.fromkeys(map(str, doubts))
    ]
    texts = tuple(finding.text for finding in found)
    return Fit(
        theta, loglik, converged, texts, rule, problem, optimiser, tuple(peaks), tuple(found)
    )


def named_values(what: str, values: object, names: Sequence[str] = NAMES) -> dict[str, float]:
    """Some of the parameters, each checked."""
    if values is None or isinstance(values, Params):
        return asdict(values) if values else {}
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must be a dict such as {{'noise': 1}}, not {values!r}")
    for name in values.keys() - names:
        raise InputError(f"{what} cannot hold {name!r}; choose from {', '.join(names)}")
    return {
        name: positive_number(f"{what} {name}", value, zero=name != "noise")
        for name, value in values.items()
    }


def _noise_rule(data: Data, held: Mapping[str, float], estimate: bool | None) -> tuple[bool, str]:
    """Whether to hold noise, and the words that say why."""
    if estimate not in (None, True, False):
        raise InputError(f"estimate_noise must be True, False or None, not {estimate!r}")
    if "noise" in held and estimate:
        raise InputError("noise cannot be both fixed and estimated; ask for one or the other")
    if estimate:
        return False, "estimated, as asked"
    if "noise" in held or estimate is not None:
        return True, f"held at {held.get('noise', 1):g}, as asked"
    if np.nansum(data.values % 1):
        return False, "estimated, since not all values are whole numbers"
    return True, COUNTED
