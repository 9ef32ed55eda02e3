"""What the methods are measured against, and a second opinion that shares no kernel with it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats
from ...backends import get_backend
from ...backends.registry import SECOND_OPINION, TRUTH
from ...data import Data
from ...errors import InputError, collected_doubts
from ...filters import get_filter
from ...filters.series import split
from ...likelihood import Likelihood
from ...model import Model
from ...observation import ErrorLaw

PARTICLE_CENSUSES, PARTICLES = 2_000_000, (1000, 64_000)
"""For a second opinion in about a second: particles times censuses, and the particles' range."""


class Truth(NamedTuple):
    terms: Floats
    uncertainty: float | None
    notes: tuple[str, ...]


def transitions(data: Data, error: ErrorLaw | None) -> dict[str, Floats]:
    """x, y and dt for each term. Under counting error, sizes are each census's mean count."""
    if error is None:
        return data.transitions._asdict()
    columns = [np.empty((3, 0))]
    for series in split(data, error, from_first_positive=True):
        means = np.add.reduceat(series.counts, series.bounds[:-1]) / np.diff(series.bounds)
        columns.append(np.array([means[:-1], means[1:], series.gaps]))
    return dict(zip(("x", "y", "dt"), np.hstack(columns), strict=True))


def find_truth(data: Data, theta: Model, error: ErrorLaw | None) -> Truth:
    """The first opinion that does not warn is taken, or else the last."""
    method, *opinions = _methods(data, error)
    with collected_doubts() as doubts:
        truth = method.loglik_terms(theta, data)
    notes = tuple(f"The truth is in doubt: {doubt}" for doubt in doubts)
    for opinion in opinions:
        try:
            with collected_doubts() as doubts:
                gaps = opinion.loglik_terms(theta, data) - truth
        except InputError as refusal:
            reason = str(refusal)
            continue
        if not doubts or opinion is opinions[-1]:
            notes += tuple(f"The second opinion is in doubt: {doubt}" for doubt in doubts)
            # The noise of a particle filter's terms cancels in their sum.
            return Truth(
                truth, float(abs(gaps.sum()) if opinion.random else abs(gaps).sum()), notes
            )
    return Truth(truth, None, (*notes, f"The truth has no second opinion: {reason}"))


def _methods(data: Data, error: ErrorLaw | None) -> list[Likelihood]:
    if error is None:
        return [
            get_backend(TRUTH),
            get_backend(SECOND_OPINION, tol=1e-6),
            get_backend(SECOND_OPINION),
        ]
    particles = int(np.clip(PARTICLE_CENSUSES // data.values.size, *PARTICLES))
    filters = get_filter(), get_filter("kalman"), get_filter("particle", particles=particles)
    return [method.given(error) for method in filters]
