"""The checks. Each takes a backend and a case, and yields what it finds.

One that does not apply to a backend raises Inapplicable with the reason.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..judging import Finding, Subject
from ..strategies import CORNERS, EASY, EXAMPLES, FRAIL, HEAVY_TAIL, PAPER, WEATHERED, Case
from . import contract, declared, law, process


@dataclass(frozen=True)
class Check:
    examine: Callable[[Subject, Case], Iterator[Finding]]
    effort: float = 1
    """The fraction of a profile's draws that it takes. The costly checks take fewer."""
    fixed: tuple[Case, ...] = EASY + EXAMPLES
    essential: bool = False
    """A backend does not pass if this check could not be run."""

    @property
    def name(self) -> str:
        return self.examine.__name__.replace("_", "-")

    @property
    def statement(self) -> str:
        return self.examine.__doc__ or ""


CHECKS = {
    check.name: check
    for check in (
        Check(law.mass, essential=True),
        Check(law.chain_mass, 0.5),
        Check(law.nonnegativity, 1, EASY + EXAMPLES + CORNERS, essential=True),
        Check(law.monotonicity, 0.5, (*EASY, *EXAMPLES, FRAIL), essential=True),
        Check(process.closed_form, 0.5),
        Check(process.truth, 1, EASY + EXAMPLES + CORNERS, essential=True),
        Check(process.chapman_kolmogorov, 0.25, EASY[:1] + EXAMPLES[:2] + WEATHERED),
        Check(process.detailed_balance, 0.5),
        Check(process.moments, 0.25, EASY + EXAMPLES[:2]),
        Check(process.units, 0.25, EASY[:1] + EXAMPLES[:2] + WEATHERED),
        Check(contract.absorption, 0.25, EASY[:1]),
        Check(contract.batching, 0.25, EASY[:1] + EXAMPLES[:1]),
        Check(contract.seed, 0.25, EASY[:1]),
        Check(contract.inputs, 0.25, EASY[:1] + EXAMPLES[:1]),
        Check(declared.order, 0, (Case(PAPER, 0.25, 0.05),)),
        Check(declared.standard_error, 0.25, EASY[:1] + EXAMPLES[:2] + (HEAVY_TAIL,)),
    )
}
