"""The effects, the lag and the detection of one fit, and the model that they make of a point.

A user reads a model's parameters in its own units, and where all terms of the formulas are 0. That
may be far from the data: in the year 0, say, or in tonnes where the counts are an index. A search
needs a model that is like the data, so a point holds one in the units of the counts, at usual
values of the terms. This module converts between the two.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..model import Model
from ..model.driven import DETECTION, LAG, Driven, covariates_needed
from ..model.effects import Formula
from ..model.evaluation import ModelError
from ..model.steps import Design, design_of
from .point import Point
from .probing import Settings, per_capita, probes
from .quantities import Quantity

FARTHEST = 200.0
"""In the log of a parameter, the longest way from the usual terms to 0 that is followed."""
SAME_MODEL = 1e-7
"""The relative difference in a drift or a variance that is only rounding."""


@dataclass(frozen=True, eq=False)
class Drivers:
    """It is false if every step of the data has the same model, and nothing is removed."""

    design: Design | None = None
    switches: tuple[str, ...] = ()
    """Those of `LAG` and `DETECTION` that the model has."""
    fixed: Mapping[str, float] = field(default_factory=dict)
    centres: Mapping[str, float] = field(default_factory=dict)
    """The usual value of each term, where that is not 0."""
    settings: Settings = ()
    """Of the covariates that the model declares: the usual values, and then some extremes."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """The values of the model's fields that were fixed, and those that its covariates had."""
    powers: Mapping[str, float] = field(default_factory=dict)
    """Of the unit of size, in each quantity that has it. Only a detection needs them."""
    detections: tuple[float, ...] = (1.0,)
    """To start from. The first is the most usual."""
    unseen: frozenset[str] = frozenset()
    """A detection that no likelihood depends on, and the quantities that it would scale."""

    def __bool__(self) -> bool:
        return self.design is not None

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        return self.design.formulas if self.design else {}

    @cached_property
    def terms(self) -> dict[str, list[str]]:
        """The names of the coefficients, by the parameter that they act on."""
        return self.design.names if self.design else {}

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        terms = {name: Quantity(-math.inf) for names in self.terms.values() for name in names}
        return terms | dict.fromkeys(self.switches, Quantity())

    @cached_property
    def free(self) -> list[str]:
        return [name for name in self.quantities if name not in {*self.fixed, *self.unseen}]

    def extras(self, point: Point) -> dict[str, float]:
        """As the point has them. It may come from a fit that had fewer, or more."""
        own = {name: value for name, value in point.extras if name in self.free}
        return self._defaults | own

    def theta(self, point: Point) -> Model:
        """The model whose likelihood is that of the point."""
        if not self.quantities:
            return point.model  # type: ignore[no-any-return]
        extras = self.extras(point)
        lag, detection = extras.pop(LAG, 0.0), extras.pop(DETECTION, 1.0)
        model = self.resized(point.model, 1 / detection)
        return Driven(model, self.formulas, extras, lag, detection, self.centres)

    def stated(self, point: Point) -> tuple[Model, dict[str, float]]:
        """The plain model and the extras, as a user reads them."""
        extras = self.extras(point)
        model = self.resized(point.model, 1 / extras.get(DETECTION, 1.0))
        return self._moved(model, extras, -1)

    def point(self, model: Model, spread: float, extras: Mapping[str, float]) -> Point:
        """The inverse of `stated`."""
        model, extras = self._moved(model, self._defaults | dict(extras) | dict(self.fixed), 1)
        model = self.resized(model, extras.get(DETECTION, 1.0))
        return Point(model, spread).with_extras(extras)

    def params(self, point: Point) -> Model:
        """The estimate, for the user. It has no centres, unless its process needs them."""
        if not self.quantities:
            return self.as_given(point.model)
        if not self.can_state(point):
            theta = self.theta(point)
            assert isinstance(theta, Driven)
            return replace(theta, model=self.as_given(theta.model))
        model, extras = self.stated(point)
        lag, detection = extras.pop(LAG, 0.0), extras.pop(DETECTION, 1.0)
        return Driven(self.as_given(model), self.formulas, extras, lag, detection)

    def as_given(self, model: Model) -> Model:
        """With its fixed values to the last digit, and its covariates as they were given."""
        return replace(model, **self.given) if self.given else model

    def can_state(self, point: Point) -> bool:
        """Whether the stated values, with their effects, lead back to the same process."""
        if not (self.design and self.centres):
            return True
        if self.too_far(point):
            return False
        model, extras = self.stated(point)
        counts = self.design.schedule.values
        sizes = probes(np.min(counts[counts > 0]), np.nanmax(counts))
        own = per_capita(point.model, sizes)
        again = per_capita(self.point(model, point.spread, extras).model, sizes)
        return bool((abs(again - own) <= SAME_MODEL * abs(own).max(axis=1, keepdims=True)).all())

    def too_far(self, point: Point) -> dict[str, float]:
        """The `offsets` in the log of a parameter that are beyond `FARTHEST`."""
        offsets = self.offsets(self.extras(point)).items()
        return {n: v for n, v in offsets if abs(v) > FARTHEST and not is_added(point.model, n)}

    def offsets(self, extras: Mapping[str, float]) -> dict[str, float]:
        """The effect on each parameter at the usual terms, where it has one."""
        found = {
            parameter: sum(extras[name] * self.centres.get(name, 0.0) for name in names)
            for parameter, names in self.terms.items()
        }
        return {parameter: offset for parameter, offset in found.items() if offset}

    def resized(self, model: Model, factor: float) -> Model:
        """With its sizes multiplied by a factor. Where a power is not exact, this is only another
        way to name the same models, and so the likelihood stays right."""
        if factor == 1:
            return model
        names = self.powers.keys() & vars(model).keys() & model.__dataclass_fields__.keys()
        try:
            return replace(
                model, **{n: getattr(model, n) * factor ** self.powers[n] for n in names}
            )
        except (ValueError, ArithmeticError) as error:
            raise ModelError(f"{model.name} fails in other units of size ({error})") from None

    def only(self, parameters: Collection[str], switches: Collection[str]) -> Drivers:
        """With the effects on these parameters alone."""
        assert self.design
        formulas = {name: self.formulas[name] for name in self.formulas if name in parameters}
        covariates = covariates_needed((), formulas, self.settings[0] if self.settings else ())
        design = design_of(self.design.schedule.data, covariates, tuple(formulas.items()))
        fewer = Drivers(design, tuple(name for name in self.switches if name in switches))
        fixed, centres = (
            {name: value for name, value in values.items() if name in fewer.quantities}
            for values in (self.fixed, self.centres)
        )
        return replace(
            self, design=fewer.design, switches=fewer.switches, fixed=fixed, centres=centres
        )

    @cached_property
    def _defaults(self) -> dict[str, float]:
        detection = {DETECTION: self.detections[0]} if DETECTION in self.switches else {}
        return dict.fromkeys(self.quantities, 0.0) | detection | dict(self.fixed)

    def _moved(
        self, model: Model, extras: dict[str, float], way: int
    ) -> tuple[Model, dict[str, float]]:
        """From terms of 0 to the usual ones (way 1), or back (way -1), as far as the model can."""
        offsets = {
            name: way * (offset if is_added(model, name) else min(max(offset, -FARTHEST), FARTHEST))
            for name, offset in self.offsets(extras).items()
        }
        if LAG in offsets:
            extras = extras | {LAG: extras[LAG] * math.exp(offsets.pop(LAG))}
        for share in 0.5 ** np.arange(8 if offsets else 0):
            with suppress(ValueError, ArithmeticError):
                return model._with_effects({n: share * v for n, v in offsets.items()}), extras
        return model, extras


def is_added(model: Model, parameter: str) -> bool:
    """Whether effects add to it, and not to a log."""
    return type(model)._ranges().get(parameter) == (-math.inf, math.inf)


NO_DRIVERS = Drivers()
