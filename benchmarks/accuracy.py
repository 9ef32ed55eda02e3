"""Error, variance and bias. Lower is better, seeds are fixed, and each value has a floor."""

import csv
import json
from collections.abc import Iterator
from functools import cache
from itertools import product
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from . import common
from .catalogue import BACKENDS, FILTERS, MODELS, ROOT, SAMPLERS, SCENARIOS
from .common import (
    COUNTED,
    COUNTED_MODELS,
    VERSION,
    Lacking,
    backend,
    counted,
    part,
    problem,
    strict,
)

SEEDS, MODEL_SEEDS = 48, 4
"""For a variance; and for a summed error alone, which is far less noisy."""
LATTICES = {"tits": (3, 6.8, 0.04), "zeros": (-19, 5, 0.16), "steady": (3.5, 9, 0.02)}
"""The range and spacing of log sizes that resolve each series of counts."""
FLOOR = 1e-8
"""Of a summed error. Below it, a change is rounding."""


class Sample(NamedTuple):
    """One backend on one scenario."""

    misses: Any
    """Of the log-likelihood, by seed."""
    error: float
    seconds: float


@cache
def truth(scenario: str, judged: str = "") -> Any:
    """`quadrature` is the truth for all but itself. It shares no kernel with `fd`. For counts with
    error it is a plain sum over one lattice, with every transition from `quadrature`."""
    if scenario in COUNTED + COUNTED_MODELS:
        theta, data, error = counted(scenario)
        nodes = [np.arange(*LATTICES.get(scenario) or _about(count)) for count in data.values]
        dense = part("estimators.filters.reference", "dense")
        return dense(backend("quadrature"), theta, data, error, nodes)
    method = backend("fd", tol=1e-9) if judged == "quadrature" else backend("quadrature", tol=1e-10)
    return terms(method, *problem(scenario))


def _about(count: float) -> tuple[float, float, float]:
    """The log sizes that a Poisson count allows."""
    deviation = (count + 1) ** -0.5
    centre = np.log(count + 1)
    return centre - 8 * deviation - 20 * deviation**2, centre + 7 * deviation, deviation / 8


def terms(method: Any, theta: Any, data: Any) -> Any:
    """Of the log-likelihood. Older commits have only backends, under another name for this."""
    if hasattr(method, "loglik_terms"):
        return method.loglik_terms(theta, data)
    return method.log_density(theta, *data.transitions)


def sample(method: Any, scenario: str, seeds: int = SEEDS) -> Sample:
    theta, data = problem(scenario)
    copies = [method.replace(seed=seed) for seed in range(seeds)] if method.random else [method]
    errors, times, judged = [], [], "quadrature" if method.name == "quadrature" else ""
    for copy in copies:
        began = perf_counter()
        values = terms(copy, theta, data)
        times.append(perf_counter() - began)
        # A transition that got no weight counts as a large error, not as an infinite one.
        errors.append(np.clip(values - truth(scenario, judged), -1e3, 1e3))
    return Sample(np.sum(errors, axis=1), float(np.abs(errors).sum(axis=1).mean()), min(times))


def tracked(value: float, floor: float) -> float:
    if not np.isfinite(value):
        raise ValueError(f"measured {value}, which asv would take for a skip")
    return float(max(value, floor))


def _samples(keys: list[tuple[str, str]], seeds: int) -> dict[tuple[str, str], Any]:
    found: dict[tuple[str, str], Any] = {}
    for key in keys:
        try:
            found[key] = tuple(sample(common.method(*key), key[1], seeds))
        except Lacking:
            continue
        except Exception as error:
            found[key] = repr(error)
    return found


class Sampled:
    version = VERSION
    param_names = ("backend", "scenario")

    def setup_cache(self) -> dict[tuple[str, str], Any]:
        """Everything is computed in one process. A failure is kept for its own benchmarks."""
        return _samples([*product(BACKENDS, SCENARIOS), *product(FILTERS, COUNTED)], SEEDS)

    setup_cache.timeout = 1200  # type: ignore[attr-defined]

    @strict
    def setup(self, found: dict[tuple[str, str], Any], name: str, scenario: str) -> None:
        if (name, scenario) not in found:
            raise Lacking("this commit lacks the backend or the scenario")
        if isinstance(found[name, scenario], str):
            raise RuntimeError(found[name, scenario])
        self.sample = Sample(*found[name, scenario])


class Accuracy(Sampled):
    params: Any = (BACKENDS, SCENARIOS)
    unit = "summed error"

    def track_error(self, *_: object) -> float:
        return tracked(self.sample.error, FLOOR)


class Noise(Sampled):
    params: Any = (SAMPLERS, SCENARIOS)
    unit = "log-likelihood"

    @strict
    def setup(self, found: dict[tuple[str, str], Any], name: str, scenario: str) -> None:
        super().setup(found, name, scenario)
        if self.sample.misses.size == 1:
            raise Lacking("it is not random")

    def track_variance(self, *_: object) -> float:
        return tracked(self.sample.misses.var(ddof=1), FLOOR**2)

    def track_bias(self, *_: object) -> float:
        """A bias within three standard errors is not known, so those are its floor."""
        misses = self.sample.misses
        return tracked(abs(misses.mean()), 3 * misses.std(ddof=1) / np.sqrt(misses.size) + FLOOR)

    def track_squared_error_times_seconds(self, *_: object) -> float:
        return tracked(np.mean(self.sample.misses**2), FLOOR**2) * self.sample.seconds

    track_variance.unit = "variance"  # type: ignore[attr-defined]
    track_squared_error_times_seconds.unit = "variance x s"  # type: ignore[attr-defined]


class FilterAccuracy(Accuracy):
    params = (FILTERS, COUNTED)
    param_names = ("filter", "counts")


class FilterNoise(Noise):
    params = ([name for name in FILTERS if name not in ("grid", "kalman")], COUNTED)
    param_names = ("filter", "counts")


class ModelAccuracy(Accuracy):
    params = (BACKENDS, list(MODELS))
    param_names = ("backend", "model")

    def setup_cache(self) -> dict[tuple[str, str], Any]:
        keys = [*product(BACKENDS, MODELS), *product(FILTERS, COUNTED_MODELS)]
        return _samples(keys, MODEL_SEEDS)

    setup_cache.timeout = 1200  # type: ignore[attr-defined]


class FilterModelAccuracy(ModelAccuracy):
    params = (FILTERS, COUNTED_MODELS)
    param_names = ("filter", "model")


class ReferenceRows:
    """Against values that no commit computed."""

    version = VERSION
    params = (["quadrature", "fd"],)
    param_names = ("backend",)
    unit = "largest error"
    table = "transitions"

    @strict
    def setup(self, name: str) -> None:
        self.method = backend(name)

    def track_error(self, name: str) -> float:
        return tracked(largest_error(self.method, self.table), 1e-9)


class EnvironmentRows(ReferenceRows):
    table = "environment"

    @strict
    def setup(self, name: str) -> None:
        problem("weather")  # A commit without this scenario has no environmental noise.
        super().setup(name)


class ModelRows(ReferenceRows):
    @strict
    def setup(self, name: str) -> None:
        self.rows = list(model_rows())
        super().setup(name)

    def track_error(self, name: str) -> float:
        misses = (abs(self.method.log_density(*row) - true) for *row, true in self.rows)
        return tracked(max(misses), 1e-9)


class JumpRows:
    version = VERSION
    unit = "largest error"

    @strict
    def setup(self) -> None:
        self.method = part("estimators", "JumpProcess")()

    def track_error(self) -> float:
        return tracked(largest_jump_error(self.method), 1e-9)


class FilterRows:
    version = VERSION
    unit = "largest error"

    @strict
    def setup(self) -> None:
        self.method = part("estimators", "get_filter")("grid")

    def track_error(self) -> float:
        return tracked(largest_filter_error(self.method), 1e-8)


def model_rows() -> Iterator[tuple[Any, ...]]:
    """A model, x, y, dt and the reference log density."""
    with (ROOT / "tests" / "reference" / "models.csv").open(encoding="utf-8") as stream:
        for name, values, *numbers in list(csv.reader(stream))[1:]:
            yield common.model_class(name)(**json.loads(values)), *map(float, numbers)


def counted_rows() -> Iterator[tuple[Any, Any, Any, float]]:
    """Parameters, counts, their law of error and their reference log-likelihood."""
    for line in (ROOT / "tests" / "reference" / "filters.jsonl").read_bytes().splitlines():
        row = json.loads(line)
        data = part("estimators", "Data")(row["times"], row["values"], false_zeros="kept")
        error = f"{row['error']}:{row['spread']}"
        yield part("estimators", "Params")(**row["params"]), data, error, row["loglik"]


def largest_filter_error(method: Any) -> float:
    rows = counted_rows()
    return max(abs(method.loglik(theta, data, error=law) - true) for theta, data, law, true in rows)


def _rows(table: str) -> list[list[float]]:
    with (ROOT / "tests" / "reference" / f"{table}.csv").open(encoding="utf-8") as stream:
        return [list(map(float, row[1:])) for row in list(csv.reader(stream))[1:]]


def largest_error(method: Any, table: str = "transitions") -> float:
    """Over the reference transitions whose log density is above -30."""
    params = part("estimators", "Params")
    misses = (
        abs(method.log_density(params(*theta), x, y, dt) - expected)
        for *theta, x, y, dt, expected in _rows(table)
        if expected > -30
    )
    return float(max(misses))


def largest_jump_error(method: Any) -> float:
    params = part("estimators", "Params")
    misses = (
        abs(method.log_probability(params(*rates, 1), x, y, dt) - expected)
        for *rates, x, y, dt, expected in _rows("jumps")
    )
    return float(max(misses))
