"""The interface that all backends share."""

from __future__ import annotations

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import thread_warnings
from ..arrays import Floats, Mask, as_positive
from ..data import Data
from ..errors import AccuracyWarning, InputError
from ..model.params import Params, check_params

Initial = Callable[[Params, Floats], ArrayLike] | Any
"""A law for first values: a function (theta, values) -> log densities, or a SciPy distribution."""


class BackendError(ValueError):
    """A backend returned something that is no log density."""


@dataclass(frozen=True)
class Claims:
    """What a backend says of itself. `validate` holds it to this."""

    tolerance: float | None = None
    """The error in a log density, apart from Monte Carlo noise, wherever it does not warn."""

    order: tuple[tuple[str, ...], float] | None = None
    """Settings, and the power of them that the error follows as they shrink together."""

    limits: Mapping[str, str] = field(default_factory=dict)
    """The checks that the method breaks on some inputs, with the reason. It must warn there."""


class Backend(ABC):
    """An approximation to the transition law: an atom at 0, and a density above it.

    Subclasses write `_log_density`. A random backend keeps its seed in an attribute `seed`.
    """

    name: ClassVar[str]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @abstractmethod
    def _log_density(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> Floats:
        """Log densities for flat, equally long arrays with x > 0, y >= 0 and dt > 0."""

    def _standard_error(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> Floats:
        """The Monte Carlo standard errors of `_log_density`, for a backend that knows them."""
        raise NotImplementedError(f"{self.name} reports no standard error")

    def log_density(self, theta: Params, x: ArrayLike, y: ArrayLike, dt: ArrayLike) -> Floats:
        """log p(y | x) over a gap dt; at y == 0, the log of the extinction probability."""
        return self._broadcast(self._log_density, theta, x, y, dt, impossible=-np.inf)

    def standard_error(self, theta: Params, x: ArrayLike, y: ArrayLike, dt: ArrayLike) -> Floats:
        """The Monte Carlo standard error of `log_density`; 0 if the backend is not random."""
        method = self._standard_error if self.random else lambda theta, x, y, dt: np.zeros_like(x)
        return self._broadcast(method, theta, x, y, dt, impossible=0.0)

    def extinction(self, theta: Params, x: ArrayLike, dt: ArrayLike) -> Floats:
        """The probability that a population of size x is extinct after dt."""
        return np.exp(self.log_density(theta, x, 0.0, dt))

    def loglik(self, theta: Params, data: Data, initial: Initial | None = None) -> float:
        """The log-likelihood given each series' first value, or with `initial` as its law."""
        check_params(theta)
        check_data(data)
        x, y, dt = data.transitions
        total = self._checked(self._log_density, theta, x.copy(), y.copy(), dt.copy()).sum()
        return float(total) + (0.0 if initial is None else _log_initial(initial, theta, data))

    @property
    def random(self) -> bool:
        return hasattr(self, "seed")

    def claims(self) -> Claims:
        """By default, the backend's `tol` if it has one, and otherwise nothing."""
        return Claims(tolerance=getattr(self, "tol", None))

    def settings(self) -> dict[str, Any]:
        """The constructor's public arguments that are kept as attributes, with their values."""
        names = _arguments(type(self))
        return {
            name: getattr(self, name) for name in names if name[0] != "_" and hasattr(self, name)
        }

    def replace(self, **settings: Any) -> Self:
        """A copy with other settings: built anew if the constructor's arguments are all known."""
        names = _arguments(type(self))
        if settings.keys() <= set(names) and all(hasattr(self, name) for name in names):
            return type(self)(**({name: getattr(self, name) for name in names} | settings))
        other = copy.copy(self)
        vars(other).update(settings)
        return other

    def in_units(self, *, time: float, size: float) -> Self:
        """A copy for times and sizes multiplied by these: `step` is a time; `spacing`, `upper` and
        `bandwidth` are sizes. A backend with other settings that have units overrides this."""
        factors = {"step": time, "spacing": size, "upper": size, "bandwidth": size}
        settings = {k: v * factors[k] for k, v in self.settings().items() if k in factors and v}
        return self.replace(**settings) if settings else self

    def anchored(self, theta: Params) -> Self:
        """A copy that keeps the grid or steps that suit theta, so as to be smooth around it."""
        return self

    def sweep(self, theta: Params, data: Data) -> list[Self]:
        """Copies from coarse to fine, for a work-precision diagram."""
        return [self]

    def _warn(self, where: Mask, problem: str, remedy: str) -> None:
        """Say that the entries marked in `where`, if any, are not to be trusted."""
        if where.any():
            count = f"{np.count_nonzero(where)} of {where.size} transitions"
            message = f"{self.name}: on {count}, {problem}; {remedy}"
            thread_warnings.warn(AccuracyWarning, message, where)

    def _broadcast(
        self,
        method: Callable[[Params, Floats, Floats, Floats], Floats],
        theta: Params,
        x: ArrayLike,
        y: ArrayLike,
        dt: ArrayLike,
        impossible: float,
    ) -> Floats:
        check_params(theta)
        arrays = as_positive("x", x, zero=True), as_positive("y", y, zero=True)
        gaps = as_positive("dt", dt)
        try:
            start, end, gaps = np.broadcast_arrays(*arrays, gaps)
        except ValueError:
            shapes = ", ".join(str(array.shape) for array in (*arrays, gaps))
            raise InputError(f"x, y and dt do not broadcast together: {shapes}") from None
        result = np.where(end == 0, 0.0, impossible)
        alive = start > 0
        result[alive] = self._checked(method, theta, start[alive], end[alive], gaps[alive])
        return result[()]

    def _checked(
        self,
        method: Callable[[Params, Floats, Floats, Floats], Floats],
        theta: Params,
        x: Floats,
        y: Floats,
        dt: Floats,
    ) -> Floats:
        if not x.size:
            return x
        if type(self).__module__.startswith(f"{__package__}."):
            values = np.asarray(method(theta, x, y, dt))
        else:
            with thread_warnings.own_filters_first():
                values = np.asarray(method(theta, x, y, dt))
        if values.shape != x.shape or values.dtype.kind not in "fiu":
            raise BackendError(
                f"{self.name} returned {values.dtype} of shape {values.shape}, "
                f"not real numbers of shape {x.shape}"
            )
        if not values.max() < np.inf:
            bad = np.isnan(values) if method == self._standard_error else ~(values < np.inf)
            if bad.any():
                at = bad.argmax()
                raise BackendError(f"{self.name} returned {values[at]} {place(x, y, dt, at)}")
        return values


@cache
def _arguments(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def place(x: Floats, y: Floats, dt: Floats, at: int | np.intp) -> str:
    """Name one transition in a message."""
    return f"from x={x[at]:.6g} to y={y[at]:.6g} over dt={dt[at]:.6g}"


def check_data(data: object) -> None:
    if not isinstance(data, Data):
        raise InputError(
            f"expected Data(times, values) or the result of read_data, not {type(data).__name__}"
        )


def _log_initial(initial: Initial, theta: Params, data: Data) -> float:
    first = data.first_values
    law = getattr(initial, "logpdf", None) or getattr(initial, "logpmf", None)
    if not (law or callable(initial)):
        raise InputError(
            "initial must be a function (theta, values) -> log densities, or a SciPy distribution"
        )
    logs = np.asarray(law(first) if law else initial(theta, first), dtype=np.float64)
    if logs.shape not in ((), first.shape) or not (logs < np.inf).all():
        raise InputError(f"initial must give one log density for each first value, not {logs}")
    return float(np.broadcast_to(logs, first.shape).sum())
