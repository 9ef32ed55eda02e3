"""The models that suit some data. All of them give a likelihood of the same counts.

A density of sizes and a probability of whole counts are not the same measure, and compare poorly
where counts are small. So the models of one set are all of one kind, or all of the other.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np

from ...backends.jumps.counts import MOST_INDIVIDUALS
from ...data import Data
from ...observation import LogNormal, NegativeBinomial, Poisson
from ...reporting.text import counted

Noise = Literal["environmental", "demographic", "both"]
NOISES: tuple[Noise, ...] = ("environmental", "demographic", "both")
FEW, OFTEN = 5, 0.25
"""A density stands poorly for counts below the first. It matters if they are this share of all."""
MOST_JUMPING = MOST_INDIVIDUALS // 100
"""The largest count for which the jump process is about as quick as the others."""


@dataclass(frozen=True)
class Model:
    """One of the models that `select` tries."""

    noise: Noise
    """"demographic", "environmental" or "both"."""
    crowding: bool
    """Whether crowding is estimated. Otherwise it is 0."""
    error: str | None = None
    """The name of its law of counting error, or None for exact counts."""
    detection_limit: float | None = None
    """That of lognormal error, in units of size, or None."""
    jumps: bool = False
    """Whether it is the jump process."""

    @property
    def name(self) -> str:
        """Its noise, its crowding, and how it takes the counts."""
        counting = self.error or ("jump" if self.jumps else "exact")
        return f"{self.noise}, {'crowding' if self.crowding else 'no crowding'}, {counting}"

    @property
    def description(self) -> str:
        """The same in a phrase."""
        noise = "environmental and demographic" if self.noise == "both" else self.noise
        counting = f"{self.error} counting error" if self.error else "exact counts"
        process = ", as a jump process" if self.jumps else ""
        return f"{noise} noise, {'' if self.crowding else 'no '}crowding and {counting}{process}"

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `fit` that ask for it."""
        held = {"noise": self.noise == "environmental", "crowding": not self.crowding}
        options = {
            "estimate_environment": self.noise != "demographic",
            "fixed": {name: 0 for name in held if held[name]},
            "error": self.error,
            "detection_limit": self.detection_limit,
            "process": "jump" if self.jumps else None,
        }
        return {name: value for name, value in options.items() if value}

    def contains(self, other: Model) -> bool:
        """Whether the other is this one, or all but this one, with some parameters at 0."""
        plainer = other.error in (self.error, Poisson.name) and other.jumps == self.jumps
        return plainer and self.noise in (other.noise, "both") and self.crowding >= other.crowding


def models_for(data: Data) -> tuple[list[Model], list[str]]:
    """Each comes after those that it contains. With them, what the set assumes."""
    values = data.values[~np.isnan(data.values)]
    positive, whole = values[values > 0], not (values % 1).any()
    zeros, known = data.false_zeros.size, data.standard_errors is not None
    few = whole and np.count_nonzero(positive < FEW) > OFTEN * positive.size
    limit, notes = None, []
    errors: list[str | None] = [LogNormal.name]
    if whole and (zeros or few or not data.is_exact):
        errors = [NegativeBinomial.name] if known else [Poisson.name, NegativeBinomial.name]
    elif zeros:
        limit = float(positive.min())
    elif data.is_exact and not known:
        errors.insert(0, None)
    if zeros:
        how = f"a value below the least that was seen, {limit:g}" if limit else "a miss"
        notes.append(
            f"The population is seen again after {counted(zeros, 'zero')} (the first in "
            f"{data.place(int(data.false_zeros[0]))}). So every model has counting error, under "
            f"which a zero may be {how}. None has immigration."
        )
    elif not data.is_exact or known:
        notes.append(f"{'Standard errors' if known else 'Repeat counts'} imply counting error.")
    elif few:
        notes.append(f"Many counts are below {FEW}, so every model is of whole counts.")
    if LogNormal.name in errors and not limit and data.counts()["extinctions"]:
        notes.append("A series that ends in zeros is taken to be extinct.")
    if whole:
        notes.append("All values are whole numbers, so each is taken to count individuals.")
    choices = product(errors, (False, True), NOISES)
    models = [Model(noise, crowding, error, limit) for error, crowding, noise in choices]
    if few and data.is_exact and not known and values.max() <= MOST_JUMPING:
        models[:0] = [Model("demographic", crowding, jumps=True) for crowding in (False, True)]
    return models, notes
