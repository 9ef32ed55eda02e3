"""A parameter against a covariate: the fitted curve and its band, and each group's own estimate."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Floats
from .._support.progress import Progress
from ..data import Data
from ..data.conditions import Column
from ..data.schedule import Schedule
from ..errors import InputError, collected_doubts
from ..model.driven import DETECTION, LAG, Driven
from .design import Request, with_drivers
from .detection import with_detection
from .drivers import NO_DRIVERS
from .effort import MAXIMA_WORK
from .intervals import errors_at
from .maxima import Known, search
from .maximum import USUAL_LEVEL, Maximum
from .point import Point
from .scales import Scales
from .search.curvature import standard_errors
from .search.profile import drop_at
from .search.surface import Peak
from .verdict import check_fittable

CURVE_POINTS = 41
"""The number of points on a fitted curve, which is enough for it to look smooth."""
MOST_GROUPS = 200
"""The most groups that are each fitted alone. A figure could not show more."""
DEVIATE = math.sqrt(2 * drop_at(USUAL_LEVEL))
"""The normal quantile for a 95% interval, 1.96."""
LARGEST_LOG = 300.0
"""A cap on the log of the ratio between the end of a band and the estimate, to prevent overflow."""

Row = dict[str, Any]
"""Some covariates' values, an `estimate`, and the `low` and `high` ends of its interval."""


class Effect(NamedTuple):
    parameter: str
    covariate: str
    is_factor: bool
    labels: list[str]
    """The formula's other factors. Each combination of their levels has a curve of its own."""
    fitted: list[Row]
    groups: list[Row]


@dataclass
class GroupFits:
    """The result of `own_fits` for one fit, computed when it is first needed."""

    peaks: dict[tuple[Any, ...], Peak[Point]] | None = None

    def of(self, fit: Maximum, progress: Progress) -> dict[tuple[Any, ...], Peak[Point]]:
        if self.peaks is None:
            self.peaks = own_fits(fit, progress) if fit.parameters.drivers.formulas else {}
        return self.peaks


def pairs(fit: Maximum) -> list[tuple[str, str]]:
    """Each parameter with each numeric covariate of its formula, or else with its first factor. A
    factor beside a numeric covariate gets no pair, since it only labels separate curves."""
    found = []
    for parameter, formula in fit.parameters.drivers.formulas.items():
        numbers = [name for name in formula.covariates if not _is_factor(fit, parameter, name)]
        found += [(parameter, name) for name in numbers or formula.covariates[:1]]
    return found


def effect(
    fit: Maximum,
    parameter: str | None,
    covariate: str | None,
    own: Mapping[tuple[Any, ...], Peak[Point]],
) -> Effect:
    """One effect, with the groups' estimates from `own_fits`. If the parameter or the covariate is
    None, the first that matches is taken."""
    formulas = fit.parameters.drivers.formulas
    known = [*pairs(fit), *((p, name) for p in formulas for name in formulas[p].covariates)]
    asked = [(p, name) for p, name in known if parameter in (None, p) and covariate in (None, name)]
    if not asked:
        has = "; ".join(f"{name} ~ {formula}" for name, formula in formulas.items()) or "none"
        raise InputError(f"the fit has no such effect; its effects are: {has}")
    parameter, covariate = asked[0]
    others = [name for name in formulas[parameter].covariates if name != covariate]
    labels = [name for name in others if _is_factor(fit, parameter, name)]
    is_factor = _is_factor(fit, parameter, covariate)
    grid = _grid(_schedule(fit), covariate, is_factor, labels, others)
    groups = []
    if {covariate, *labels} <= {*(names := _labelling(fit))}:
        groups = [
            dict(zip(names, key, strict=True)) | _group_row(own[key], parameter) for key in own
        ]
    return Effect(
        parameter, covariate, is_factor, labels, list(_fitted(fit, parameter, grid)), groups
    )


def own_fits(fit: Maximum, progress: Progress) -> dict[tuple[Any, ...], Peak[Point]]:
    """Fit each group of series alone. A group has the same values of all the covariates that are
    constant within a series."""
    schedule, names, data = _schedule(fit), _labelling(fit), fit.scales.observed
    members: dict[tuple[Any, ...], list[int]] = {}
    for first in schedule.bounds[:-1][np.diff(schedule.bounds) > 1].tolist():
        key = tuple(schedule.settings[name][schedule.setting[first]].item() for name in names)
        members.setdefault(key, []).append(data._index[schedule.rows[first]])
    found: dict[tuple[Any, ...], Peak[Point]] = {}
    for done, key in enumerate(members if 1 < len(members) <= MOST_GROUPS else ()):
        progress(done, len(members), "each group alone")
        with suppress(InputError), collected_doubts(), fit.problem.allowance(MAXIMA_WORK):
            peak = _alone(fit, data._part(np.flatnonzero(np.isin(data._index, members[key]))))
            found |= {key: peak} if peak.converged else {}
    return found


def _alone(fit: Maximum, data: Data) -> Peak[Point]:
    """The fit of one group. It keeps the effects that vary in time, and the detection is fixed at
    its estimate from all groups."""
    drivers, counting, labels = fit.parameters.drivers, fit.scales.counting, {*_labelling(fit)}
    formulas = {n: f for n, f in drivers.formulas.items() if not labels & {*f.covariates}}
    extras = drivers.extras(fit.point)
    fixed = [
        name for name in drivers.switches if name in {*drivers.fixed, DETECTION} - {*drivers.terms}
    ]
    request = Request(formulas, drivers.switches, {name: extras[name] for name in fixed}, {})
    parameters = with_drivers(replace(fit.parameters, drivers=NO_DRIVERS), data, request)
    scales = Scales.of(data, counting.distribution if counting else None, parameters.drivers)
    check_fittable(space := replace(fit.space, parameters=parameters, scales=scales))
    if DETECTION in drivers.switches:
        space = with_detection(space, False)
    problem = replace(fit.problem, space=space)
    peaks = search(problem, known=Known([fit.point]))
    return Maximum.of(problem, fit.optimiser, peaks[:1]).peaks[0]


def _group_row(peak: Peak[Point], parameter: str) -> Row:
    space = peak.surface.space  # type: ignore[attr-defined]
    value, error = space.estimate(peak.point, parameter), errors_at(peak).get(parameter, math.nan)
    return _row(value, error, space.parameters.range(parameter).low)


def _fitted(fit: Maximum, parameter: str, grid: dict[str, Column]) -> Iterator[Row]:
    drivers = fit.parameters.drivers
    names = drivers.terms[parameter]
    terms = drivers.formulas[parameter].matrix(grid) - [drivers.centres.get(n, 0.0) for n in names]

    def value(row: Floats, point: Point) -> float:
        theta = drivers.theta(point)
        assert isinstance(theta, Driven)
        change = float(row @ [theta.coefficients[name] for name in names])
        with suppress(ValueError, ArithmeticError):
            if parameter == LAG:
                return theta.lag * math.exp(change)
            return float(getattr(theta.model._with_effects({parameter: change}), parameter))
        return math.nan

    values, errors = {str(at): partial(value, row) for at, row in enumerate(terms)}, {}
    if fit.converged and (place := fit.space.for_curvature(fit.point)):
        with collected_doubts():
            errors = standard_errors(replace(fit.problem, space=place[0]), place[1], values)
    least = fit.parameters.range(parameter).low
    for at, each in values.items():
        row = _row(each(fit.point), errors.get(at, math.nan), least)
        yield {name: column[int(at)].item() for name, column in grid.items()} | row


def _row(value: float, error: float, least: float) -> Row:
    """Wald's interval, on the scale on which effects add."""
    low, high = value - DEVIATE * error, value + DEVIATE * error
    if -math.inf < least < value:
        factor = math.exp(min(DEVIATE * error / (value - least), LARGEST_LOG))
        low, high = least + (value - least) / factor, least + (value - least) * factor
    return {"estimate": value, "low": low, "high": high}


def _grid(
    schedule: Schedule, covariate: str, is_factor: bool, labels: list[str], others: list[str]
) -> dict[str, Column]:
    """The covariate values at which the curves are evaluated. For each combination of the labels,
    the covariate spans its observed range, and other numeric covariates are at their means."""
    settings, rows = schedule.settings, []
    keys = [tuple(settings[name][at] for name in labels) for at in range(schedule.examples.size)]
    means = {n: np.average(settings[n], weights=schedule.weights) for n in {*others} - {*labels}}
    for key in sorted(set(keys)):
        seen = np.unique(settings[covariate][[other == key for other in keys]])
        values = (
            seen if is_factor or seen.size < 3 else np.linspace(seen[0], seen[-1], CURVE_POINTS)
        )
        rows += [
            {covariate: value, **dict(zip(labels, key, strict=True)), **means} for value in values
        ]
    return {name: np.array([row[name] for row in rows]) for name in (covariate, *others)}


def _schedule(fit: Maximum) -> Schedule:
    assert fit.parameters.drivers.design
    return fit.parameters.drivers.design.schedule


def _labelling(fit: Maximum) -> list[str]:
    """The covariates that are constant within each series, and so define groups of series."""
    formulas = fit.parameters.drivers.formulas.values()
    names = dict.fromkeys(name for formula in formulas for name in formula.covariates)
    return [name for name in names if _schedule(fit).labels_series([name])]


def _is_factor(fit: Maximum, parameter: str, name: str) -> bool:
    is_text = _schedule(fit).settings[name].dtype.kind != "f"
    return is_text or name in fit.parameters.drivers.formulas[parameter].factors
