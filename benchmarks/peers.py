"""Other packages, chiefly on the paper's series. They come from the optional extra `peers`.

pymle has the same diffusion but no extinction: its formulas leak mass below 0, and its chain has
no absorbing state. BirDePy has the jump process that our diffusion approximates, so it sees the
series rounded to whole individuals, and its error is mostly the gap between the two models.
"""

import contextlib
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .accuracy import tracked
from .common import VERSION, backend, module, part, problem, strict
from .pymle_methods import METHODS, LogDensities


def birdepy(method: str, theta: Any, x: Any, y: Any, dt: Any) -> LogDensities:
    """One call gives all pairs. The states are cut closer to the data than by default."""
    probability, unit = part("birdepy", "probability"), theta.noise**2
    rates = [theta.birth, theta.death, 0, theta.crowding * unit / theta.death]
    start, end = (np.rint(v / unit).astype(int) for v in (x, y))
    options = {"model": "Verhulst", "method": method, "z_trunc": [0, max(*start, *end) + 40]}
    return lambda: np.log(np.diag(probability(start, end, dt[0], rates, **options)) / unit)


def pypomp(theta: Any, data: Any, start: float, steps: int = 50) -> Callable[[int], float]:
    """Its bootstrap filter at a seed: 1,000 particles, Poisson counts, a known first size, and so
    many Euler steps in the log of size for each gap. It refuses return annotations."""
    import pandas as pd

    jax, kinds = module("jax"), module("pypomp.types")

    def rinit(
        theta_: kinds.ParamDict,
        key: kinds.RNGKey,
        covars: kinds.CovarDict,
        t0: kinds.InitialTimeFloat,
    ):
        return {"log": jax.numpy.log(theta_["start"])}

    def rproc(
        X_: kinds.StateDict,
        theta_: kinds.ParamDict,
        key: kinds.RNGKey,
        covars: kinds.CovarDict,
        t: kinds.TimeFloat,
        dt: kinds.StepSizeFloat,
    ):
        drift = theta_["growth"] - theta_["crowding"] * jax.numpy.exp(X_["log"])
        kick = theta_["environment"] * jax.numpy.sqrt(dt) * jax.random.normal(key)
        return {"log": X_["log"] + drift * dt + kick}

    def dmeas(
        Y_: kinds.ObservationDict,
        X_: kinds.StateDict,
        theta_: kinds.ParamDict,
        covars: kinds.CovarDict,
        t: kinds.TimeFloat,
    ):
        return jax.scipy.stats.poisson.logpmf(Y_["count"], jax.numpy.exp(X_["log"]))

    values = {"growth": theta.log_growth, "crowding": theta.crowding, "start": start}
    model = part("pypomp", "Pomp")(
        ys=pd.DataFrame({"count": data.values}, index=data.times),
        theta=part("pypomp", "PompParameters")(values | {"environment": theta.environment}),
        statenames=["log"],
        t0=float(data.times[0]),
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        nstep=steps,
    )

    def loglik(seed: int) -> float:
        model.pfilter(1000, key=jax.random.key(seed))
        return float(np.asarray(model.results_history[-1].logLiks).item())

    return loglik


PEERS: dict[str, Callable[..., LogDensities]] = {
    **{name: method for name, method in METHODS.items() if name != "pymle exact"},
    "BirDePy expm": partial(birdepy, "expm"),
    "BirDePy Erlang": partial(birdepy, "Erlang"),
}


def prepare(name: str) -> tuple[LogDensities, Any]:
    """A peer's call, and the truth for the series as that peer sees it."""
    theta, data = problem("paper")
    x, y, dt = data.transitions
    if name.startswith("BirDePy"):
        x, y = (np.rint(size / theta.noise**2) * theta.noise**2 for size in (x, y))
    with contextlib.redirect_stdout(io.StringIO()):  # pymle prints advice.
        call = PEERS[name](theta, x, y, dt)
    return call, backend("quadrature").log_density(theta, x, y, dt)


class Peers:
    version = VERSION
    params = (list(PEERS),)
    param_names = ("peer",)
    repeat, rounds = (2, 5, 1.0), 1

    @strict
    def setup(self, name: str) -> None:
        self.call, self.truth = prepare(name)

    def time_loglik(self, name: str) -> None:
        self.call().sum()

    def track_error(self, name: str) -> float:
        return tracked(np.abs(self.call() - self.truth).sum(), 0)

    track_error.unit = "summed error"  # type: ignore[attr-defined]
