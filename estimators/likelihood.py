"""What every way of computing a likelihood has in common."""

from __future__ import annotations

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from numbers import Real
from typing import Any, ClassVar, Literal, Self

from numpy.typing import ArrayLike

from ._support import thread_warnings
from ._support.arrays import Floats, Mask
from .data import Data
from .errors import AccuracyWarning, DeclinedError, InputError
from .model import lifetime, passage, simulation
from .model.base import Model, check_model
from .model.driven import Driven
from .model.logistic.params import is_params
from .model.steps import Steps
from .model.table import Table, at_zero
from .observation import ErrorLaw

Process = Literal["diffusion", "jump"]
SIMULATORS: dict[Process, simulation.Method] = {"diffusion": "euler", "jump": "jump"}

Initial = Callable[[Any, Floats], ArrayLike] | Any
"""A distribution for first values: a function (theta, values) -> log densities, a SciPy
distribution, or "stationary"."""


@dataclass(frozen=True)
class Claims:
    """The accuracy that a method claims for itself, which `validate` checks."""

    tolerance: float | None = None
    """The error in a log density, apart from Monte Carlo noise, wherever it does not warn. With
    None, the error allowed is 1e-3."""

    order: tuple[tuple[str, ...], float] | None = None
    """Settings, and the power of them that the error follows as they shrink together, as in
    `(("step",), 2)`. For a count the power is negative, as in `(("steps",), -2)`. With None, no
    such order is checked."""

    limits: Mapping[str, str] = field(default_factory=dict)
    """The checks that the method breaks on some inputs, with the reason. It must warn there."""

    gap_order: float | None = None
    """The power of the gap that the error follows as the gap shrinks, as `gap_order` measures it.
    `order=(("dt",), power)` says the same. With None, it is not checked."""


class Likelihood(ABC):
    """A way to compute the likelihood of data. It is all that `fit`, `compare`, `study` and the
    benchmarks ask for. A random one keeps its seed in an attribute `seed`."""

    name: ClassVar[str]
    """Its name in tables and messages. By default it is the name of the class."""
    supports_environment: ClassVar[bool] = False
    """Whether it may be given a `Params` with `environment` above 0. A class from outside this
    package must set this itself. It does not inherit this from one of ours, since its code may know
    nothing of it."""
    supports_models: ClassVar[bool] = False
    """Whether it may be given any `Model`, and not only a `Params`. A class from outside this
    package must set this itself too. It implies `supports_environment`."""
    supports_steps: ClassVar[bool] = False
    """Whether its own code allows for covariates, removals, a lag and a detection. A class from
    outside this package must set this itself if it writes `loglik`, or if it is a filter that is to
    be given a `Series` with `changes`. A backend that writes only `_log_density` needs no such
    code."""
    true_process: ClassVar[Process] = "diffusion"
    """Whether the true sizes follow a "diffusion", or a "jump" process of births and deaths."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "name" not in vars(cls):
            cls.name = cls.__name__
        if vars(cls).get("supports_models"):
            cls.supports_environment = True
        for flag in ("supports_environment", "supports_models", "supports_steps"):
            declarer = next(base for base in cls.__mro__ if flag in vars(base))
            if is_ours(declarer) and not is_ours(cls):
                setattr(cls, flag, False)

    @abstractmethod
    def loglik(self, theta: Model, data: Data, initial: Initial | None = None) -> float:
        """The log-likelihood. Its densities are per unit of size.

        Args:
            theta: The model, with its parameters.
            data: The censuses.
            initial: A distribution for each series' first value. It is a SciPy distribution, a
                function `(theta, values)` that gives log densities, or "stationary" for the model's
                own stationary distribution. Default: those values are taken as given.

        Raises:
            InputError: The data do not suit the method, as when only observation error can explain
                them.
            DeclinedError: The method cannot take on these parameters, or the data fall to 0 in a
                model that cannot reach it.
        """

    @abstractmethod
    def loglik_terms(self, theta: Model, data: Data) -> Floats:
        """The terms of `loglik`: for each transition, the log density of its end given the past.

        Args:
            theta: The model, with its parameters.
            data: The censuses.
        """

    def simulate_like(self, theta: Model, data: Data, seed: simulation.Seed) -> Data:
        """Simulate new `Data` from the distribution that it scores.

        Args:
            theta: The model, with its parameters.
            data: The censuses whose first values and times are kept.
            seed: A whole number from 0, or a sequence of them.
        """
        return simulation.simulate_like(
            theta, data, seed=seed, method=SIMULATORS[self.true_process]
        )

    def observation_error(self) -> ErrorLaw | None:
        """The `ErrorLaw` under which it scores counts, or None if it takes them for exact."""
        return None

    def log_mean_time(self, theta: Model, size: float) -> float:
        """The natural log of the mean time to extinction in its process.

        Args:
            theta: The model, with its parameters.
            size: The size at the start, above 0.
        """
        return lifetime.log_mean_time(theta, size)

    def _falls(self, theta: Model, tol: float) -> passage.Falls:
        """A function that gives the probability, within `tol`, that the process of the model
        `theta` falls to a threshold by a horizon."""
        return partial(passage.falls, Table(theta), tol=tol)

    def check_supported(self, theta: Model) -> None:
        """Raise `DeclinedError` if it does not support the model `theta`, or its environmental
        noise, and `InputError` if `theta` is no `Model`."""
        check_model(theta)
        if isinstance(theta, Driven):
            raise theta.needs_data()
        if self.supports_models:
            return
        if not is_params(theta):
            raise DeclinedError(
                f"{self.name} does not say that it supports any model but Params, so it declines "
                f"{theta.name}; use another backend, or set supports_models = True in its class "
                "once it does"
            )
        if theta.environment and not self.supports_environment:
            raise DeclinedError(
                f"{self.name} does not say that it supports environmental noise; use another "
                "backend, or set supports_environment = True in its class once it does"
            )

    def _check_steps(self, has_own_code: bool) -> None:
        """Decline data whose gaps differ in their model or have removals, if the method
        `has_own_code` that may treat all gaps alike."""
        if has_own_code and not self.supports_steps:
            raise DeclinedError(
                f"{self.name} does not say that it supports covariates, removals or a lag; use "
                "another backend, or set supports_steps = True in its class once it does"
            )

    @property
    def random(self) -> bool:
        """Whether it has an attribute `seed`, and so is treated as a sampler."""
        return hasattr(self, "seed")

    def claims(self) -> Claims:
        """The `Claims` that `validate` checks. By default, its `tol` if it has one."""
        return Claims(tolerance=getattr(self, "tol", None))

    def settings(self) -> dict[str, Any]:
        """The constructor's public arguments that are kept as attributes, with their values."""
        names = _arguments(type(self))
        return {
            name: getattr(self, name) for name in names if name[0] != "_" and hasattr(self, name)
        }

    def replace(self, **settings: Any) -> Self:
        """A copy with other `settings`, built anew if the constructor's arguments are all known."""
        names = _arguments(type(self))
        if settings.keys() <= set(names) and all(hasattr(self, name) for name in names):
            return type(self)(**({name: getattr(self, name) for name in names} | settings))
        other = copy.copy(self)
        vars(other).update(settings)
        return other

    def in_units(self, *, time: float, size: float) -> Self:
        """A copy for other units.

        It takes `step` for a time, and `spacing`, `upper` and `bandwidth` for sizes. A method with
        other settings that have units overrides this.

        Args:
            time: The factor by which all times are multiplied.
            size: The factor by which all sizes are multiplied.
        """
        factors = {"step": time, "spacing": size, "upper": size, "bandwidth": size}
        settings = {k: v * factors[k] for k, v in self.settings().items() if k in factors and v}
        return self.replace(**settings) if settings else self

    def anchored(self, theta: Model) -> Self:
        """A copy that keeps the grid or steps that suit `theta`, so as to be smooth around it
        during a fit. By default it is the method itself."""
        return self

    def _rough(self, screens: bool = False) -> Likelihood:
        """A quicker method that is good enough to guide a search, or else itself. One that only
        `screens` models may be rougher still."""
        return self

    def _with_error(self, error: ErrorLaw) -> Self:
        """A copy that scores counts under this `error` distribution, if it can be given one."""
        return self

    def sweep(self, theta: Model, data: Data) -> list[Self]:
        """Copies from coarse to fine that suit `theta` and `data`, for a work-precision diagram. By
        default the list holds only the method itself."""
        return [self]

    def _warn(self, where: Mask, problem: str, remedy: str) -> None:
        """Issue an `AccuracyWarning` if any entry is not to be trusted.

        Args:
            where: A mask of the doubtful entries of the arrays that `_log_density` was given.
            problem: What is wrong, as a clause.
            remedy: What the user should change, as a clause.
        """
        if where.any():
            count = f"{where.sum()} of {where.size} transitions"
            message = f"{self.name}: on {count}, {problem}; {remedy}"
            thread_warnings.warn(AccuracyWarning, message, where)


@cache
def _arguments(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith(f"{__package__}.")


def has_own_loglik(likelihood: Likelihood) -> bool:
    """Whether a plug-in has replaced the method that follows the steps of the data."""
    return not is_ours(next(kind for kind in type(likelihood).__mro__ if "loglik" in vars(kind)))


def check_possible(theta: Model, data: Data) -> None:
    """Refuse exact zeros that the model rules out."""
    if data.values.all():
        return
    zero = at_zero(theta)
    if zero.inflow:
        raise DeclinedError(
            f"the data hold a zero, but the drift of {theta.name} is above 0 there, so a size of "
            "exactly 0 is impossible; treat the counts as seen with error (--error poisson)"
        )
    if not (zero.absorbs or data.has_removals or data.transitions.y.all()):
        raise DeclinedError(
            "the data fall to zero, but without demographic noise the model cannot reach zero; "
            "let it have such noise, or remove the zero if it is a missed count"
        )


def in_counts(initial: Initial | None, steps: Steps) -> Initial | None:
    """The distribution of the first size, in the units of the counts."""
    if steps.detection == 1 or initial is None or isinstance(initial, str):
        return initial
    if not isinstance(initial, Real):
        raise InputError("with a detection, initial must be a size or 'stationary'")
    return float(initial) * steps.detection


def check_data(data: object) -> None:
    if not isinstance(data, Data):
        raise InputError(
            f"expected Data(times, values) or the result of read_data, not {type(data).__name__}"
        )
