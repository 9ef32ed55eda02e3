"""The work on one group, and the row that it leaves."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._support.blas import one_blas_thread
from ..._support.thread_warnings import ignored
from ...data import Data, Group
from ...errors import InputError, Status, describe, status_after
from ...inference import Fit, fit, select
from ...inference.fitting import check_options
from ...inference.logistic import forecast
from ...inference.logistic.table import QUANTITIES
from ...inference.selection.choice import arguments
from ...inference.selection.evidence import FEATURES
from ...inference.summary import Entry, Summary
from .sketch import Course, Sketch, course_of, sketch_of

FORMAT = 1
FIRST = ("growth", "capacity")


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

    def __post_init__(self) -> None:
        """Refuse at once what would fail for every group."""
        forecast.check_question(self.horizon, self.size, self.threshold)
        check_options(**self.options)

    @property
    def columns(self) -> list[str]:
        def with_ends(*names: str) -> list[str]:
            return [name + end for name in names for end in ("", "_low", "_high")]

        chosen = ["model", "weight", "plausible", *(f"{name}_lead" for name in FEATURES)]
        return [
            *("status", "converged", "loglik", *with_ends(*FIRST), "fits_well", "verdict"),
            *(chosen if self.selects else ["aic"]),
            *with_ends(*(name for name in QUANTITIES if name not in FIRST), "risk"),
            *("threshold", "horizon", "size", "transitions", "reason", "notes"),
            *(["options"] if self.selects else []),
            *("format", "forecast_start"),
        ]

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
            return outcome._replace(sketch=sketch_of(group.data, outcome.course))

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
            result = fit(data, **self._fresh_options())
            threshold, remarks = self._threshold_for(result)
            summary = result.summary(self.horizon, self.size, threshold=threshold)
            return self._cells(summary, summary.estimates, remarks) | {"aic": summary.aic}, result
        selection = select(data, **self.options)
        threshold, remarks = self._threshold_for(selection.best)
        chosen = selection._choice(self.horizon, self.size, threshold)
        cells = self._cells(chosen.fit, chosen.estimates, remarks) | {
            "model": chosen.model.name,
            "weight": chosen.weight,
            "plausible": chosen.plausible,
            "options": arguments(chosen.options),
            "notes": " ".join(selection.assumed),
        }
        return cells | {f"{name}_lead": lead for name, lead in chosen.leads.items()}, selection.best

    def _fresh_options(self) -> dict[str, Any]:
        """So that no state passes from one fit to the next."""
        return copy.deepcopy(dict(self.options))

    def _threshold_for(self, result: Fit) -> tuple[float, list[str]]:
        """A group that is already below it still has its estimates."""
        try:
            result._question(self.horizon, self.size, self.threshold)
        except InputError as error:
            return 0.0, [f"No risk: {describe(error)}."]
        return self.threshold, []

    def _cells(
        self, summary: Summary, estimates: Mapping[str, Entry], remarks: list[str]
    ) -> dict[str, Any]:
        cells: dict[str, Any] = {"converged": summary.converged, "loglik": summary.loglik}
        for name, entry in estimates.items():
            low, high = entry.interval
            cells |= {name: entry.value, f"{name}_low": low, f"{name}_high": high}
        if (risk := summary.extinction) and not remarks:
            low, high = risk.interval
            cells |= {"risk": risk.probability, "risk_low": low, "risk_high": high}
            cells |= {"threshold": risk.threshold, "horizon": risk.horizon, "size": risk.size}
            cells["forecast_start"] = risk.start
        elif summary.converged and not (remarks or summary.can_reach_zero or self.threshold):
            remarks = ["No risk: this model cannot reach zero; give a threshold."]
        reason = " ".join([*summary.warnings, *remarks]) or None
        return cells | {
            "fits_well": summary.fits_well,
            "verdict": summary.verdict,
            "reason": reason,
        }
