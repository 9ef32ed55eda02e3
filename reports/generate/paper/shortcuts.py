"""What the usual shortcuts do to the estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed

from estimators import Backend, Data, Params, fit
from estimators._support.arrays import Floats
from estimators.inference import least_squares
from estimators.studies.scenarios import Scenario, get_scenario

from ..page import table, text
from .setting import KNOWN, RUNS, SCENARIO, THETA, TRUTH, Claim, Section


@dataclass(frozen=True)
class Deathless(Backend):
    """The true density, with the transitions to 0 left out."""

    def _log_density(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> Floats:
        values, alive = np.zeros_like(x), y > 0
        values[alive] = TRUTH.log_density(theta, x[alive], y[alive], dt[alive])
        return values


def _likelihood(backend: str | Backend) -> Callable[[Data], tuple[float, float]]:
    def estimate(data: Data) -> tuple[float, float]:
        theta = fit(data, fixed=KNOWN, backend=backend).params
        return theta.growth, theta.turnover

    return estimate


METHODS = {
    "`quadrature`": _likelihood(TRUTH),
    "`euler`": _likelihood("euler"),
    "no extinction term": _likelihood(Deathless()),
    "least squares": lambda data: (least_squares(data, fixed=KNOWN).growth, np.nan),
}
DESIGNS = {
    "The paper's, survivors": SCENARIO,
    "Gaps of 0.5, survivors": replace(SCENARIO, gap=0.5, gaps=20),
    "16 founders of 0.05, pooled": get_scenario("early-extinction"),
}


def _estimates(scenario: Scenario, replicate: int) -> list[tuple[float, float]] | None:
    data = scenario.simulate((1, replicate))
    if scenario.series == 1 and data.values[-1] == 0:
        return None
    return [method(data) for method in METHODS.values()]


def _cell(errors: Floats) -> str:
    if np.isnan(errors).all():
        return "none"
    se = errors.std(ddof=1) / np.sqrt(errors.size)
    return f"{errors.mean():+.3f} ± {se:.3f}, {np.sqrt(np.mean(errors**2)):.2f}"


def section() -> Section:
    rows, errors = [], {}
    for design, scenario in DESIGNS.items():
        found = Parallel(n_jobs=-1)(delayed(_estimates)(scenario, k) for k in range(RUNS))
        misses = np.array([f for f in found if f]) - (THETA.growth, THETA.turnover)
        for k, method in enumerate(METHODS):
            errors[method] = misses[:, k]  # Those of the last design stay, for the claim.
            rows.append(
                (f"{design} ({len(misses)})" * (k == 0), method, *map(_cell, misses[:, k].T))
            )
    full, dropped = (
        errors[method].mean(axis=0) for method in ("`quadrature`", "no extinction term")
    )
    shift = errors["no extinction term"] - errors["`quadrature`"]
    worse = abs(dropped) - abs(full) > 3 * shift.std(axis=0) / np.sqrt(RUNS)
    return Section(
        [
            "## Beyond the paper: shortcuts",
            text(
                f"""Each design is simulated {RUNS} times. A cell gives the bias ± its standard
                error, then the root mean squared error. The true values are 2 and 38. Least squares
                fits the logistic curve, which does not depend on birth + death."""
            ),
            table(("Design", "Method", "birth - death", "birth + death"), rows),
        ],
        [
            Claim(
                "Neglecting extinction misleads the fit",
                bool(worse.any()),
                f"""With 16 small founders pooled, dropping the term moves the bias of birth - death
                from {full[0]:+.2f} to {dropped[0]:+.2f}, and of birth + death from {full[1]:+.2f}
                to {dropped[1]:+.2f}""",
            )
        ],
    )
