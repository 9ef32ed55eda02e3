import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Floats, Ints
from ...model.table import Table

def rungs(wanted: Floats, fineness: float, rung: float, low: Floats, high: Floats) -> Floats: ...
def evenly(
    low: Floats, high: Floats, spacings: Floats, log_references: Floats, room: int
) -> tuple[Ints, Floats]: ...

class Net:
    bounds: Ints
    sizes: Floats
    starts: Floats
    masses: Floats
    posterior: Floats
    is_in_range: bool
    has_matched: bool
    def __init__(
        self,
        models: list[Table],
        which: Ints,
        gaps: Floats,
        shifts: Floats,
        log_references: Floats,
        spacings: Floats,
        tilts: Floats,
        counts: Ints,
        has_dead: NDArray[np.uint8],
        nodes: Floats,
        scores: Floats,
        resolved: float,
        tol: float,
    ) -> None: ...
    @property
    def steps(self) -> int: ...
    def __len__(self) -> int: ...
    def weigh(self, fineness: float, most_steps: int) -> None: ...
    def deepen(self, wanted: Ints) -> None: ...
    def run(
        self,
        first_masses: Floats,
        first_signs: Floats | float,
        last: Floats | None,
        every_prefix: bool,
    ) -> Floats: ...
    def error(self, least: float) -> float: ...
    def doubts(self, least: float, best: float) -> Ints: ...
    def shares_of(self, wanted: Ints) -> Floats: ...
    def doubts_of(self, wanted: Ints) -> Floats: ...
    def correct(
        self, wanted: Ints, log_densities: Floats, errors: Floats, can_refine: NDArray[np.uint8]
    ) -> None: ...
    def windows(
        self, least: float, wary: bool, is_open: NDArray[np.uint8], out: Floats
    ) -> None: ...
