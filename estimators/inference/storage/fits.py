"""One fit as plain values: its options, its maxima, and the results that were computed from
them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._support import thread_warnings
from ..._support.records import plain
from ...data import Data
from ...errors import AccuracyWarning, InputError
from ..fitting import pose
from ..intervals import Intervals, Profile
from ..maximum import Maximum
from ..point import Point
from ..problem import Problem
from ..projection import Results
from ..result import Fit
from ..search.profile import End, drop_at
from ..search.surface import Peak
from .document import Record
from .own_code import Code, is_own, options_record, plain_fields

SAME = 1e-3
"""Log-likelihoods that differ by less than this differ only by rounding and the method's own
error."""
SURFACE = "no_faster", "screens", "most_work"
"""The fields of `Problem` in which the surface of a saved maximum may differ from the fit's own."""


def fit_record(result: Fit) -> Record:
    maximum, parameters = result._maximum, result._maximum.parameters
    options = {**maximum.problem.options, "backend": maximum.problem.likelihood}
    options["error"] = options["error"] or maximum.problem.likelihood.observation_error()
    return {
        "options": options_record(options),
        "optimiser": maximum.optimiser,
        "work": result._work,
        "loglik": maximum.loglik,
        "estimates": {name: parameters.value(maximum.point, name) for name in parameters.reported},
        "peaks": [_peak_record(peak) for peak in maximum.peaks],
        "intervals": [_intervals_record(*pair) for pair in maximum._levels.items()],
        "profiles": {name: profile._asdict() for name, profile in maximum._profiles.items()},
        "answers": plain(result._results.answers),
    }


def fit_of(record: Record, data: Data, code: Code) -> Fit:
    problem = pose(data, **code.options(record["options"]))
    peaks = [_peak_of(peak, problem) for peak in record["peaks"]]
    maximum = Maximum.of(problem, record["optimiser"], peaks)
    if not math.isclose(maximum.loglik, record["loglik"], abs_tol=SAME):
        change = (
            f"a log-likelihood of {maximum.loglik:.5f}, and not the saved {record['loglik']:.5f}"
        )
        if is_own(record["options"]):
            raise InputError(
                f"the code that was given yields {change}; give the same, or fit again"
            )
        thread_warnings.warn(AccuracyWarning, f"This release yields {change}. Fit it again.")
    for stored in record["intervals"]:
        maximum._levels[stored["level"]] = _intervals_of(stored, maximum)
    for name, profile in record["profiles"].items():
        maximum._profiles[name] = Profile(*(np.array(profile[key]) for key in Profile._fields))
    return Fit(maximum, record["work"], Results(record["answers"]))


def _point_record(point: Point) -> Record:
    """The extras are a list, so that their order survives any reordering of keys."""
    return {"model": plain_fields(point.model), "spread": point.spread, "extras": point.extras}


def _point_of(record: Record, problem: Problem) -> Point:
    model = replace(problem.parameters.template, **record["model"])
    return Point(model, record["spread"], tuple(map(tuple, record["extras"])))


def _peak_record(peak: Peak[Point]) -> Record:
    surface = {name: getattr(peak.surface, name) for name in (*SURFACE, "is_rough")}
    return peak._asdict() | {"point": _point_record(peak.point), "surface": surface}


def _peak_of(record: Record, problem: Problem) -> Peak[Point]:
    point, stored = _point_of(record["point"], problem), record["surface"]
    surface = replace(problem, screens=stored["screens"]).rough if stored["is_rough"] else problem
    surface = replace(surface, **{name: stored[name] for name in SURFACE}).anchored(point)
    return Peak(point, record["loglik"], record["converged"], surface, record["cut_short"])


def _intervals_record(level: float, intervals: Intervals) -> Record:
    ends = [
        {"name": name, "side": side, **end._asdict(), "point": _point_record(end.point)}
        for (name, side), end in intervals._ends.items()
    ]
    higher = [_peak_record(peak) for peak in intervals.region.higher]
    return {"level": level, "ends": ends, "higher": higher}


def _intervals_of(record: Record, maximum: Maximum) -> Intervals:
    found, problem = Intervals(maximum.peaks, drop_at(record["level"])), maximum.problem
    for end in record["ends"]:
        point = _point_of(end["point"], problem)
        found._ends[end["name"], end["side"]] = End(point, end["unbounded"], end["cut_short"])
    found._checked.update(found._ends)
    found.region.higher.extend(_peak_of(peak, problem) for peak in record["higher"])
    return found
