"""The speed targets and the peers, each timed in one run beside its baseline."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.accuracy import largest_error, sample, truth
from benchmarks.baselines import BASELINES
from benchmarks.common import problem
from estimators import get_backend
from estimators.reporting.text import duration

from .page import table, text
from .speed_filters import counting_error
from .speed_jumps import whole_counts
from .speed_range import fits, scaling, worst_cases
from .timing import ROUNDS, best_times

TARGETS = (
    ("quadrature", "paper", "LAPACK", 1000),
    ("fd", "paper", "LAPACK", 200),
    ("upwind:spacing=1e-3,step=1e-3,upper=6", "paper", "LAPACK", 40),
    ("modified-bridge:step=1e-3", "paper", "Scalar", 10),
    ("bridge:step=1e-3", "paper", "Scalar", 10),
    ("pedersen:step=1e-3", "paper", "Scalar", 10),
    ("kde:step=1e-3", "paper", "Scalar", 10),
)
NOISY = ("modified-bridge:step=1e-3", "bessel-bridge")


def _loglik(spec: str, scenario: str) -> Callable[[], float]:
    return partial(get_backend(spec).loglik, *problem(scenario))


def _reference_error(name: str) -> float:
    return max(largest_error(get_backend(name), rows) for rows in ("transitions", "environment"))


def report() -> list[str]:
    theta, series = problem("paper")
    others = {
        name: (partial(f, theta, *series.transitions), truth("paper", theta, series))
        for name, f in BASELINES.items()
    }
    others |= {name: peers.prepare(name) for name in peers.PEERS}
    ours = [(spec, scenario) for spec, scenario, *_ in TARGETS] + [("bessel-bridge", "paper")]
    calls = {f"{spec} {scenario}": _loglik(spec, scenario) for spec, scenario in ours}
    seconds = best_times(calls | {name: call for name, (call, _) in others.items()})
    errors = {name: np.abs(call() - true).sum() for name, (call, true) in others.items()}
    return [
        "# Speed",
        text(
            f"""The work is one log-likelihood of 200 transitions at the paper's parameters, warm,
            with nothing kept between calls. A time is the best over {ROUNDS} rounds in which all
            entries take turns. An error is the sum over transitions of the absolute error in the
            log density; for a sampler, its mean over seeds. The truth is `quadrature`; for
            `quadrature` itself it is `fd` at `tol=1e-9`, which shares no kernel with it. At their
            defaults the two miss the stored reference values above -30 by at most
            {_reference_error("quadrature"):.1e} and {_reference_error("fd"):.1e}."""
        ),
        *_targets(seconds),
        *worst_cases(),
        *_noise(seconds),
        *_peers(seconds, errors),
        *whole_counts(),
        *counting_error(),
        *fits(),
        *scaling(),
    ]


def _targets(seconds: dict[str, float]) -> list[str]:
    rows = []
    for spec, scenario, baseline, floor in TARGETS:
        time, error = seconds[f"{spec} {scenario}"], sample(get_backend(spec), scenario).error
        ratio = f"{seconds[baseline] / time:,.0f} x {baseline}"
        rows.append((f"`{spec}`", scenario, duration(time), f"{error:.2g}", ratio, floor))
    cost = seconds["quadrature paper"] / seconds["NumPy formula"]
    return [
        "## Targets",
        table(("Backend", "Scenario", "Time", "Error", "Speed", "Target"), rows),
        text(f"`quadrature` costs {cost:.1f} times a bare NumPy Euler formula."),
    ]


def _noise(seconds: dict[str, float]) -> list[str]:
    rows, costs = [], []
    for spec in NOISY:
        misses, time = sample(get_backend(spec), "paper", 200).misses, seconds[f"{spec} paper"]
        costs.append(np.mean(misses**2) * time)
        figures = f"{misses.mean():+.1e}", f"{misses.std(ddof=1):.1e}", f"{costs[-1]:.1e}"
        rows.append((f"`{spec}`", duration(time), *figures))
    return [
        "## Noise",
        table(("Sampler", "Time", "Bias", "sd", "Mean squared error x seconds"), rows),
        text(
            f"""Over 200 seeds, the last column is {costs[0] / costs[1]:.1e} times lower. The target
            is 300."""
        ),
    ]


def _peers(seconds: dict[str, float], errors: dict[str, float]) -> list[str]:
    unit = seconds["quadrature paper"]
    rows = (
        (name, duration(seconds[name]), f"{error:.3g}", f"{seconds[name] / unit:,.1f}")
        for name, error in errors.items()
    )
    return [
        "## Baselines and peers",
        table(("Method", "Time", "Error", "Time over `quadrature`'s"), rows),
        text(
            """LAPACK is the paper's scheme on SciPy's `dgttrf` and `dgttrs`. Scalar is the modified
            bridge as a plain numba loop on one thread."""
        ),
        text((peers.__doc__ or "").partition("\n\n")[2]),
    ]
