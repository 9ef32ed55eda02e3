"""The best model, and which of its quantities can be reported as estimates."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...model import Model as Process
from ...model.registry import name_of
from ..effort import REMEDY
from ..findings import CHECK_DATA, CUT_SHORT, Finding
from ..parameters import declarations
from ..summary import Entry, Summary
from ..verdict import pooled_unlike
from .evidence import leads
from .models import Model
from .ranking import Candidate


@dataclass(frozen=True)
class Choice:
    model: Model
    weight: float
    leads: dict[str, float]
    fit: Summary
    plausible: bool
    estimates: dict[str, Entry]
    """Birth, death and turnover are here only if they can be read as vital rates."""
    no_vital_rates: str | None
    """Why they cannot."""
    options: dict[str, Any]
    """The arguments with which `fit` repeats it."""
    on_the_data: tuple[str, ...]
    """The warnings on the data themselves, which even the short answer gives in full."""


def choose(candidates: Sequence[Candidate], summary: Summary) -> Choice:
    """`summary` is that of the first candidate's fit."""
    best = candidates[0]
    assert best.fit
    if names := [c.model.name for c in candidates[1:] if c.is_cut_short]:
        text = (
            f"The work ran out before the maximum of these models: {'; '.join(names)}. They may "
            f"deserve a higher place in the ranking. {REMEDY}"
        )
        summary = _with_finding(summary, Finding(CUT_SHORT, text))
    found = [finding for finding in best.fit._maximum.verdict if finding.kind == CHECK_DATA]
    # The best model may have no capacity just because the series share none.
    found += [] if summary.effects else pooled_unlike(best.fit.data)
    for finding in (finding for finding in found if finding.text not in summary.warnings):
        summary = _with_finding(summary, finding)
    space = best.fit._maximum.space
    why_not = None if best.model.form else _no_vital_rates(best, summary)
    hidden = [*(space.incidental if why_not else ()), *space.absent()]
    estimates = {name: entry for name, entry in summary.estimates.items() if name not in hidden}
    plausible, lead = not best.is_absurd, leads(candidates)
    return Choice(
        best.model, best.weight, lead, summary, plausible, estimates, why_not, best.options,
        tuple(finding.text for finding in found),
    )  # fmt: skip


def arguments(options: Mapping[str, Any]) -> str:
    """Options of `fit`, as its command takes them."""
    words, shown = [], dict(options)
    if not isinstance(model := options.get("model", ""), str):
        shown["model"] = name_of(model)
        if isinstance(model, Process):
            shown["start"] = {
                name: getattr(model, name) for name in declarations(model)
            } | shown.get("start", {})
    for name, formula in shown.pop("effects", {}).items():
        words += ["--effect", f"{name} ~ {formula}"]
    for name, value in shown.items():
        words.append("--fix" if name == "fixed" else f"--{name.replace('_', '-')}")
        if isinstance(value, dict):
            words.append(",".join(f"{key}={number}" for key, number in value.items()))
        elif value is not True:
            words.append(str(value))
    return shlex.join(words)


def _with_finding(summary: Summary, finding: Finding) -> Summary:
    verdict = "; ".join(dict.fromkeys([*summary.verdict.split("; "), finding.kind]))
    return replace(summary, verdict=verdict, warnings=(*summary.warnings, finding.text))


def _no_vital_rates(best: Candidate, summary: Summary) -> str | None:
    if summary.fixed.get("noise") == 0:
        return "they leave no trace in a model without demographic noise"
    if "noise" not in summary.fixed:
        return "these values do not count individuals"
    if best.is_absurd:
        return "the model needs absurd ones to explain the fluctuations"
    if not all(summary.estimates[name].identified for name in ("birth", "death")):
        return "the data do not identify them"
    return None if summary.fits_well else "the model is not shown to fit well"
