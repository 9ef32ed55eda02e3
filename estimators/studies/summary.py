"""Bias, error, coverage, failures and cost, from a study's rows."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .design import Design
from .results import Accuracy, Estimate, Group, Paths, Summary

_PATHS: dict[bool | None, Paths] = {False: "surviving", True: "extinct", None: "not simulated"}


def summarise(design: Design, rows: Sequence[Estimate], notes: tuple[str, ...]) -> Summary:
    groups = (
        _group(design, backend, paths, members)
        for extinct, paths in _PATHS.items()
        for backend in design.backends
        if (members := [row for row in rows if (row.backend, row.extinct) == (backend, extinct)])
    )
    return Summary(
        scenario=design.scenario.name,
        params=design.theta,
        known=tuple(design.scenario.known),
        quantities=design.quantities,
        seed=design.seed,
        replicates=len({row.replicate for row in rows}),
        extinct=len({row.replicate for row in rows if row.extinct}),
        groups=tuple(groups),
        notes=notes,
        error=str(design.scenario.error) if design.scenario.error else None,
    )


def _group(design: Design, backend: str, paths: Paths, rows: Sequence[Estimate]) -> Group:
    good = [row for row in rows if row.converged]
    failed = sum(row.status != "ok" for row in rows)
    reasons = Counter(row.reason for row in rows if not row.converged)
    seconds = [row.seconds for row in rows if row.seconds is not None]
    truths = {name: design.truth(name) for name in design.quantities if good}
    return Group(
        backend=backend,
        paths=paths,
        fits=len(rows),
        converged=len(good),
        unconverged=len(rows) - len(good) - failed,
        failed=failed,
        warned=sum(bool(row.reason) for row in good),
        commonest_failure=reasons.most_common(1)[0][0] if reasons else None,
        median_seconds=float(np.median(seconds)) if seconds else None,
        total_seconds=math.fsum(seconds),
        quantities={name: _accuracy(name, truth, good) for name, truth in truths.items()},
    )


def _accuracy(name: str, truth: float, rows: Sequence[Estimate]) -> Accuracy:
    errors = np.array([row.value(name) for row in rows], dtype=float) - truth
    low, high = np.array([row.intervals[name] for row in rows]).T
    coverage, count = float(np.mean((low <= truth) & (truth <= high))), len(rows)
    return Accuracy(
        truth=truth,
        bias=float(errors.mean()),
        bias_se=float(errors.std(ddof=1)) / math.sqrt(count) if count > 1 else None,
        rmse=math.sqrt(np.mean(errors**2)),
        median_error=float(np.median(errors)),
        coverage=coverage,
        coverage_se=math.sqrt(coverage * (1 - coverage) / count),
    )
