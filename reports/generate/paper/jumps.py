"""How close the diffusion is to the birth-death process that it stands for."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import expm_multiply

from ..page import table, text
from .setting import START, THETA, TRUTH, Section


def _exact(per_unit: int) -> np.ndarray:
    """The law of the count at time 1, from the master equation."""
    n = np.arange(int(4 * per_unit + 50 * per_unit**0.5 + 150))
    up, down = THETA.birth * n, (THETA.death + THETA.crowding * n / per_unit) * n
    flows = diags_array([up[:-1], -(up + down), down[1:]], offsets=[-1, 0, 1], format="csr")
    return expm_multiply(flows, 1.0 * (n == round(START * per_unit)))


def _row(per_unit: int) -> tuple[object, ...]:
    exact, theta = _exact(per_unit), replace(THETA, noise=per_unit**-0.5)
    # The diffusion, rounded to the nearest count: Gauss's rule on each half of each cell.
    nodes = (np.arange(2 * exact.size - 1)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5) / 2
    halves = (
        TRUTH.law(theta, START, [1], nodes.ravel() / per_unit).density.reshape(-1, 2).sum(axis=1)
    )
    atom = TRUTH.extinction(theta, START, 1)
    rounded = np.r_[atom, halves / (4 * per_unit)].reshape(-1, 2).sum(axis=1)
    counts = f"{START * per_unit:.0f}", f"{THETA.capacity * per_unit:.0f}"
    return *counts, f"{exact[0]:.4g}", f"{atom:.4g}", f"{abs(rounded - exact).sum() / 2:.1e}"


def section() -> Section:
    header = ("Founders", "Capacity", "Extinction, jumps", "Extinction, diffusion", "Distance")
    return Section(
        [
            "## Beyond the paper: the diffusion and the jump process",
            text(
                """The paper's rates, at time 1, with ever fewer individuals to a unit of size; the
                paper has 100. The distance is the total variation between the exact law of the
                count and the diffusion rounded to counts."""
            ),
            table(header, map(_row, (200, 100, 40, 12, 4))),
        ],
        [],
    )
