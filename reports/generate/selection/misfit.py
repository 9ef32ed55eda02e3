"""How often the warning of a poor fit is given, when it should be and when it should not."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from estimators import InputError, fit
from estimators._support.parallel import Workers
from estimators.inference.findings import MISFITS

from ..page import table, text
from .designs import FLAWED, SOUND, Design

REPLICATES, FOR_POWER = 400, 100


def _kinds(design: Design, seed: int) -> list[str] | None:
    try:
        diagnosis = fit(design.data(seed), **design.options)._maximum.diagnosis
    except InputError:
        return None
    return None if diagnosis.fits_well is None else [f.kind for f in diagnosis.findings]


def _verdicts(design: Design, replicates: int) -> list[list[str]]:
    found = Workers().run(partial(_kinds, design), range(replicates), print)
    return [kinds for _, kinds in found if kinds is not None]


def _rows(found: dict[str, list[list[str]]]) -> Iterator[tuple[object, ...]]:
    for name, verdicts in found.items():
        each = Counter(kind for kinds in verdicts for kind in set(kinds))
        counts = sum(map(bool, verdicts)), *(each[kind] for kind in MISFITS)
        yield name, len(verdicts), *(f"{100 * count / len(verdicts):.1f}" for count in counts)


def blocks() -> list[str]:
    sound = {name: _verdicts(design, REPLICATES) for name, design in SOUND.items()}
    sound["All"] = [kinds for verdicts in sound.values() for kinds in verdicts]
    flawed = {name: _verdicts(design, FOR_POWER) for name, design in FLAWED.items()}
    header = "Data", "Fits", "Any warning", *map(str.capitalize, MISFITS)
    return [
        "## False alarms",
        text(
            f"""Each row is {REPLICATES} data sets, fitted with the model that made them. The
            figures are warnings in 100 converged fits, and one near 5 has a standard error of
            about 1. The levels of the tests were set on other seeds."""
        ),
        table(header, _rows(sound)),
        "## Power",
        text(
            f"""Each row is {FOR_POWER} data sets with one flaw, fitted with environmental noise.
            The cultures grow at 0.6 an hour with environment 0.05, and the yearly series at 0.5
            with environment 0.2."""
        ),
        table(header, _rows(flawed)),
    ]
