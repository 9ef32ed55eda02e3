"""The speed targets and the peers, each timed in one run beside its baseline."""

import tracemalloc
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter

import numpy as np

from benchmarks import peers
from benchmarks.accuracy import largest_error, sample, truth
from benchmarks.baselines import BASELINES
from benchmarks.common import jars, long_series, problem
from estimators import Backend, Params, fit, get_backend, simulate
from estimators.text import duration

from .page import table, text

ROUNDS = 5
TARGETS = (
    ("quadrature", "paper", "LAPACK", 500),
    ("quadrature", "uneven-gaps", "LAPACK", 200),
    ("fd", "paper", "LAPACK", 200),
    ("upwind:spacing=1e-3,step=1e-3,upper=6", "paper", "LAPACK", 40),
    ("modified-bridge:step=1e-3", "paper", "Scalar", 10),
    ("bridge:step=1e-3", "paper", "Scalar", 10),
    ("pedersen:step=1e-3", "paper", "Scalar", 10),
    ("kde:step=1e-3", "paper", "Scalar", 10),
)
NOISY = ("modified-bridge:step=1e-3", "bessel-bridge")


def best_times(calls: Mapping[str, Callable[[], object]]) -> dict[str, float]:
    """All take turns, so that a slow spell of the machine hits none of them alone."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(ROUNDS):
        for name, call in calls.items():
            end = perf_counter() + 0.2
            while (began := perf_counter()) < end:
                call()
                best[name] = min(best[name], perf_counter() - began)
    return best


def _loglik(spec: str, scenario: str) -> Callable[[], float]:
    return partial(get_backend(spec).loglik, *problem(scenario))


def report() -> list[str]:
    theta, series = problem("paper")
    others = {
        name: (partial(f, theta, *series.transitions), truth("paper"))
        for name, f in BASELINES.items()
    }
    others |= {name: peers.prepare(name) for name in peers.PEERS}
    fits = {
        "Birth and death, on the paper's series": partial(
            fit, series, fixed={"crowding": 1, "noise": 0.1}
        ),
        f"All four, on {jars().transitions.x.size:,} transitions in 32 jars": partial(
            fit, jars(), estimate_noise=True
        ),
    }
    ours = [(spec, scenario) for spec, scenario, *_ in TARGETS] + [("bessel-bridge", "paper")]
    calls = {f"{spec} {scenario}": _loglik(spec, scenario) for spec, scenario in ours}
    seconds = best_times(calls | {name: call for name, (call, _) in others.items()} | fits)
    errors = {name: np.abs(call() - true).sum() for name, (call, true) in others.items()}
    return [
        "# Speed",
        text(
            f"""The work is one log-likelihood of 200 transitions at the paper's parameters, warm,
            with nothing kept between calls. A time is the best over {ROUNDS} rounds in which all
            entries take turns. An error is the sum over transitions of the absolute error in the
            log density; for a sampler, its mean over seeds. The truth is `quadrature` at
            `tol=1e-10`. At their defaults `quadrature` and `fd` miss the independent reference
            values above -30 by at most {largest_error(get_backend("quadrature")):.1e} and
            {largest_error(get_backend("fd")):.1e}."""
        ),
        *_targets(seconds),
        *_noise(seconds),
        *_peers(seconds, errors),
        "## Fits",
        table(
            ("Free parameters", "Time", "In LAPACK evaluations", "Target"),
            (
                (
                    name,
                    duration(seconds[name]),
                    f"{seconds[name] / seconds['LAPACK']:.2g}",
                    f"under {most}",
                )
                for name, most in zip(fits, (0.25, 5), strict=True)
            ),
        ),
        *_scaling(),
        *_population(),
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


def _peak_megabytes(backend: Backend, *arguments: object) -> float:
    tracemalloc.start()
    backend.loglik(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _scaling() -> list[str]:
    work, rows = {f"{n:,}": long_series(n) for n in (10**4, 10**5, 10**6)}, []
    for backend in map(get_backend, ("quadrature", "fd")):
        times = best_times({n: partial(backend.loglik, *given) for n, given in work.items()})
        memory = _peak_megabytes(backend, *work["1,000,000"])
        rows.append((f"`{backend.name}`", *map(duration, times.values()), f"{memory:.0f} MB"))
    return [
        "## Many transitions",
        table(("Backend", *work, "Peak of arrays at the largest, beyond the data"), rows),
    ]


def _population() -> list[str]:
    sizes, rows = (1e2, 1e3, 1e4, 1e6, 1e9), []
    for gap in (0.2, 2, 20):
        calls = {}
        for capacity in sizes:
            theta = Params(1, 0.5, 0.5 / capacity, 1)
            data = simulate(theta, capacity, gap * np.arange(201))
            calls[f"{capacity}"] = partial(get_backend("quadrature").loglik, theta, data)
        rows.append((f"{gap / 2:g}", *map(duration, best_times(calls).values())))
    return [
        "## Size of the population",
        text(
            "The time of `quadrature` for 200 transitions about a capacity of so many individuals."
        ),
        table(("Gap, in growth times", *(f"{size:.0e}" for size in sizes)), rows),
    ]
