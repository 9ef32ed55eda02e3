"""What a model is: a drift and a variance, with named parameters."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, field, fields, is_dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

from .._support.arrays import Floats, finite_number
from ..errors import DeclinedError, InputError

if TYPE_CHECKING:
    from dataclasses import Field

    from .logistic.coefficients import Coefficients


def parameter(*, low: float = -math.inf, high: float = math.inf, default: Any = MISSING) -> Any:
    """Declare a field of a `Model` that has bounds, as in `capacity: float = parameter(low=0)`.

    Args:
        low: The least value allowed.
        high: The greatest value allowed.
        default: The value that it takes if none is given. By default one must be given.

    Raises:
        InputError: `low` is not below `high`.
    """
    if not low < high:
        raise InputError(f"a parameter's low must be below its high, not {low} and {high}")
    return field(default=default, metadata={"low": low, "high": high})


def covariate() -> Any:
    """Declare a field of a `Model` that takes its value from the data, gap by gap, as in
    `rain: float = covariate()`. The constructor does not need it, and takes it only by name."""
    return field(default=None, kw_only=True, metadata={"covariate": True})


class Model(ABC):
    """A diffusion dX = drift(X) dt + sqrt(variance(X)) dB on the sizes from 0 up, in Ito's sense.

    Zero absorbs, unless the drift there is above 0. A subclass is a frozen dataclass whose fields
    are its parameters, and it writes `drift` and `variance`. Its constructor raises `InputError`
    for a parameter that is not a finite number within its bounds.
    """

    name: ClassVar[str]
    """Its name in tables and messages. By default it is the name of the class."""
    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "name" not in vars(cls):
            cls.name = cls.__name__
        for shortcut in ("as_logistic", "exact_log_density"):
            owner = next(base for base in cls.__mro__ if shortcut in vars(base))
            for name in ("drift", "variance"):
                # A shortcut is dropped if it was written for another formula than this class has.
                if getattr(owner, name, None) not in (None, vars(Model)[name], getattr(cls, name)):
                    setattr(cls, shortcut, vars(Model)[shortcut])

    def __post_init__(self) -> None:
        for name, low, high in _bounds(type(self)):
            value = getattr(self, name)
            if type(value) is float and low <= value <= high and math.isfinite(value):
                continue
            if not low <= (value := finite_number(name, value)) <= high:
                bound = f"{low:g} or more" if value < low else f"{high:g} or less"
                raise InputError(f"{name} must be {bound}, not {value!r}")
            object.__setattr__(self, name, value)

    @abstractmethod
    def drift(self, x: Floats) -> Floats:
        """The mean change, in units of size per unit of time.

        Args:
            x: A NumPy array of sizes above 0. The result has its shape.
        """

    @abstractmethod
    def variance(self, x: Floats) -> Floats:
        """The variance gained, in squared units of size per unit of time. It must be above 0.

        Args:
            x: A NumPy array of sizes above 0. The result has its shape.
        """

    def as_logistic(self) -> Coefficients | None:
        """Its `Coefficients` if it is the logistic model, and by default None. Methods then take
        their shortcuts for that model. Everything works without them."""
        return None

    def exact_log_density(self, x: Floats, y: Floats, dt: Floats) -> Floats | None:
        """Its log transition density in closed form, and by default None. `compare` and
        `gap_order` take it for the truth. No backend uses it, so it checks them all.

        Args:
            x: Sizes at the start, above 0, as a flat array.
            y: Sizes at the end, as many. At 0 the value is the log of the chance of extinction.
            dt: Gaps, as many.
        """
        return None

    def in_units(self, *, time: float = 1.0, size: float = 1.0) -> Self:
        """The same process in other units. `validate` skips its check of units without this.

        Args:
            time: The factor, above 0, by which all times are multiplied.
            size: The factor, above 0, by which all sizes are multiplied.

        Raises:
            DeclinedError: The model does not say what units its parameters have.
        """
        raise DeclinedError(f"{self.name} does not say what units its parameters have")

    @classmethod
    def _ranges(cls) -> Mapping[str, tuple[float, float]]:
        """The bounds of each quantity on which a covariate may have an effect."""
        return _declared_ranges(cls)

    def _with_effects(self, effects: Mapping[str, float], **covariates: Any) -> Self:
        """A copy with these covariates, and with each effect added to its parameter by `linked`."""
        ranges = self._ranges()
        values = {n: linked(getattr(self, n), effects[n], *ranges[n]) for n in effects}
        return replace(self, **values, **covariates)


def linked(value: float, effect: float, low: float, high: float) -> float:
    """An effect adds to a value that has no bound, to the log of its distance from a single bound,
    and to its logit between two. So no effect takes it out of its range."""
    if not effect or (low == -math.inf and high == math.inf):
        return value + effect
    if high == math.inf:
        return low + (value - low) * math.exp(effect)
    if low == -math.inf:
        return high - (high - value) * math.exp(-effect)
    odds = (value - low) * math.exp(effect)
    return min(low + (high - low) * odds / (odds + high - value), high)


@cache
def _bounds(kind: type[Model]) -> tuple[tuple[str, float, float], ...]:
    """Each field with its bounds, but for covariates, which may be labels or not yet known."""
    return tuple(
        (each.name, each.metadata.get("low", -math.inf), each.metadata.get("high", math.inf))
        for each in fields(kind)
        if not each.metadata.get("covariate")
    )


@cache
def _declared_ranges(kind: type[Model]) -> dict[str, tuple[float, float]]:
    given = {each.name for each in fields(kind) if each.init}
    return {name: (low, high) for name, low, high in _bounds(kind) if name in given}


@cache
def covariates_of(kind: type[Model]) -> tuple[str, ...]:
    return tuple(each.name for each in fields(kind) if each.metadata.get("covariate"))


def check_model(theta: object) -> None:
    if isinstance(theta, type) and issubclass(theta, Model):
        raise InputError(f"give {theta.__name__} its parameters, as in {theta.__name__}(...)")
    if not isinstance(theta, Model):
        raise InputError(
            "expected Params(birth, death, crowding, noise) or another Model, not "
            + type(theta).__name__
        )
    if not is_dataclass(theta):
        raise InputError(f"put @dataclass(frozen=True) above the class {type(theta).__name__}")


def values_of(theta: Model) -> dict[str, float]:
    return {each.name: getattr(theta, each.name) for each in fields(theta)}
