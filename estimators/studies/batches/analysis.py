"""The work on one group, and the row that it leaves."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..._support.blas import one_blas_thread
from ..._support.thread_warnings import ignored
from ...data import Data, Group, Groups
from ...errors import InputError, Status, describe, status_after
from ...inference import Fit, fit, forecast, select
from ...inference.effort import check_effort
from ...inference.fitting import check_options, class_of
from ...inference.logistic.parameters import QUANTITIES
from ...inference.parameters import declarations
from ...inference.result import settled
from ...inference.selection.choice import arguments
from ...inference.selection.evidence import FEATURES
from ...inference.selection.forms import OTHER_FORM, key
from ...inference.selection.models import FORMS, PLAIN_FORMS, check_extras, forms_of
from ...inference.summary import Entry, Summary
from ...model import Gompertz, Model, Params
from ...model.driven import DETECTION, LAG
from ...model.effects import Formula, as_formula
from ...model.steps import design_of
from .sketch import Course, Sketch, course_of, sketch_of

FORMAT = 1
EXTRAS = ("effects", "lag", "estimate_detection")
FIRST = ("growth", "capacity")
OTHER_COLUMNS = (
    *("status", "converged", "loglik", "fits_well", "verdict", "aic", "model", "weight"),
    *("plausible", "risk", "threshold", "horizon", "size", "transitions", "reason", "notes"),
    *("options", "format", "forecast_start", "form"),
)
"""A parameter that has one of these names gets the column NAME_estimate."""


class Outcome(NamedTuple):
    cells: dict[str, Any]
    sketch: Sketch | None = None
    course: Course | None = None


@dataclass(frozen=True)
class Analysis:
    """What is done to each group: a fit or a choice of model, with these `options`."""

    selects: bool
    options: Mapping[str, Any] = field(default_factory=dict)
    horizon: float | None = None
    size: float | None = None
    threshold: float = 0.0
    sketches: bool = False
    coefficients: tuple[str, ...] = ()
    """The names of the coefficients that the effects have in any group."""

    def __post_init__(self) -> None:
        """Refuse at once what would fail for every group."""
        forecast.check_question(self.horizon, self.size, self.threshold)
        if self.selects:
            check_effort(self.options.get("effort", 1))
            effects, lag, detection = (self.options.get(name) for name in EXTRAS)
            check_extras(
                forms_of(self.options.get("models")), effects, lag or False, detection or False
            )
        else:
            check_options(**self.options)

    def of_groups(self, groups: Groups) -> Analysis:
        """A copy with the coefficients of these groups, which depend on the levels of each
        factor."""
        names: dict[str, None] = {}
        for group in groups if self.effects else ():
            for parameter, formula in self.effects.items() if group.data else ():
                with suppress(InputError):  # The group's row will say why.
                    design = design_of(group.data, formula.covariates, ((parameter, formula),))
                    names |= dict.fromkeys(design.names[parameter])
        if self.selects and Gompertz in self.classes:
            names |= {
                "rate" + n.removeprefix("growth"): None for n in names if n.startswith("growth:")
            }
        return replace(self, coefficients=tuple(names))

    @property
    def effects(self) -> dict[str, Formula]:
        return {
            name: as_formula(text) for name, text in (self.options.get("effects") or {}).items()
        }

    @property
    def switches(self) -> list[str]:
        """Which of the lag and the detection a row may have."""
        if not self.selects:
            return list(check_options(**self.options).drivers.switches)
        by_stages = forms_of(self.options.get("models")) is None
        has_lag = by_stages or self.options.get("lag") or LAG in self.effects
        wanted = {LAG: has_lag, DETECTION: self.options.get("estimate_detection")}
        return [name for name in wanted if wanted[name]]

    @property
    def classes(self) -> list[type[Model]]:
        """The classes of the models that may be fitted, apart from the paper's."""
        forms = (
            forms_of(self.options.get("models")) if self.selects else [self.options.get("model")]
        )
        if self.selects and self.effects and forms and None in forms:
            forms = [*PLAIN_FORMS, *forms]
        return [kind for kind in map(class_of, forms or FORMS) if kind is not Params]

    @property
    def first(self) -> list[str]:
        """The columns of the two estimates that are shown first."""
        if self.selects or not self.classes:
            return list(FIRST)
        return list(map(_column, check_options(**self.options).free[: len(FIRST)]))

    @property
    def columns(self) -> list[str]:
        def with_ends(*names: str) -> list[str]:
            return [name + end for name in names for end in ("", "_low", "_high")]

        own = [_column(name) for kind in self.classes for name in declarations(kind)]
        usual = list(QUANTITIES) if self.selects or not own else [*own, "spread"]
        chosen = [
            "model",
            "weight",
            "plausible",
            *(f"{name}_lead" for name in FEATURES if name != LAG),
        ]
        forms = [OTHER_FORM, *(key(kind) for kind in self.classes if kind not in PLAIN_FORMS)]
        columns = [
            *("status", "converged", "loglik", *with_ends(*self.first), "fits_well", "verdict"),
            *(chosen if self.selects else ["aic"]),
            *with_ends(*usual, "risk"),
            *("threshold", "horizon", "size", "transitions", "reason", "notes"),
            *(["options"] if self.selects else []),
            *("format", "forecast_start"),
            *(["form", *(f"{name}_lead" for name in forms)] if self.selects and own else []),
            *with_ends(*own, *self.coefficients, *self.switches),
            *([f"{LAG}_lead"] if self.selects and LAG in self.switches else []),
        ]
        return list(dict.fromkeys(columns))

    def __call__(self, group: Group) -> Outcome:
        if group.data is None:
            return self.failure(group, "failed", str(group.problem))
        with one_blas_thread(), ignored():
            try:
                cells, result = self._analysed(group.data)
                return self._outcome(group, cells | {"status": "ok"}, course_of(result))
            except (Exception, SystemExit) as error:
                return self.failure(group, status_after(error), describe(error))  # type: ignore[arg-type]

    def failure(self, group: Group, status: Status, reason: str) -> Outcome:
        return self._outcome(group, {"status": status, "converged": False, "reason": reason}, None)

    def sketched(self, group: Group, outcome: Outcome) -> Outcome:
        if not self.sketches or group.data is None:
            return outcome
        with ignored():
            return outcome._replace(
                sketch=sketch_of(group.data, outcome.course, self.classes, self.effects)
            )

    def _outcome(self, group: Group, cells: dict[str, Any], course: Course | None) -> Outcome:
        cells = cells | {"format": FORMAT}
        if (data := group.data) is not None:
            notes = data.source.notes if data.source else ()
            cells["transitions"] = data.counts()["transitions"]
            cells["notes"] = " ".join([*(f"{note}." for note in notes), cells.get("notes", "")])
            cells["notes"] = cells["notes"].strip() or None
        return self.sketched(group, Outcome(cells, course=course))

    def _analysed(self, data: Data) -> tuple[dict[str, Any], Fit]:
        if not self.selects:
            result = settled(fit(data, **self._fresh_options()))
            threshold, remarks = self._threshold_for(result)
            summary = result._brief_summary(self.horizon, self.size, threshold)
            return self._cells(summary, summary.estimates, remarks) | {"aic": summary.aic}, result
        selection = select(data, **self.options)._settled()
        threshold, remarks = self._threshold_for(selection.best)
        chosen = selection._choice(self.horizon, self.size, threshold)
        cells = self._cells(chosen.fit, chosen.estimates, remarks) | {
            "model": chosen.model.name,
            "form": chosen.model.kind.name,
            "weight": chosen.weight,
            "plausible": chosen.plausible,
            "options": arguments(chosen.options),
            "notes": " ".join(selection.assumed),
        }
        return cells | {f"{name}_lead": lead for name, lead in chosen.leads.items()}, selection.best

    def _fresh_options(self) -> dict[str, Any]:
        """A copy of the options, so that no state passes from one fit to the next."""
        return copy.deepcopy(dict(self.options))

    def _threshold_for(self, result: Fit) -> tuple[float, list[str]]:
        """The threshold for one group, and any remarks. A group that is already below it gets no
        risk, but keeps its estimates. If none was given and the model cannot reach zero, it is a
        tenth of the size."""
        try:
            start = result._question(self.horizon, self.size, self.threshold).origin
        except InputError as error:
            return 0.0, [f"No risk: {describe(error)}."]
        maximum = result._maximum
        needs_one = maximum.is_best_known and not (
            self.threshold or maximum.space.can_die(maximum.point)
        )
        return forecast.deep_fall(start) if needs_one else self.threshold, []

    def _cells(
        self, summary: Summary, estimates: Mapping[str, Entry], remarks: list[str]
    ) -> dict[str, Any]:
        cells: dict[str, Any] = {"converged": summary.converged, "loglik": summary.loglik}
        for name, entry in estimates.items():
            (low, high), column = entry.interval, _column(name)
            cells |= {column: entry.value, f"{column}_low": low, f"{column}_high": high}
        if (risk := summary.extinction) and not remarks:
            low, high = risk.interval
            cells |= {"risk": risk.probability, "risk_low": low, "risk_high": high}
            cells |= {"threshold": risk.threshold, "horizon": risk.horizon, "size": risk.size}
            cells["forecast_start"] = risk.start
            if risk.threshold != self.threshold:
                remarks = ["This model cannot reach zero, so the risk is of a fall to a tenth."]
        reason = " ".join([*summary.warnings, *remarks]) or None
        return cells | {
            "fits_well": summary.fits_well,
            "verdict": summary.verdict,
            "reason": reason,
        }


def _column(name: str) -> str:
    return f"{name}_estimate" if name in OTHER_COLUMNS else name
