"""The exact densities, against many-digit arithmetic and against quadrature."""

from dataclasses import dataclass

import mpmath
import numpy as np
import pytest

from estimators import get_backend
from estimators.model import Gompertz, Immigration
from estimators.model.exact import log_bessel
from estimators.model.standard import CEV, CIR


@pytest.mark.parametrize("order", [-0.6, 0.25, 30, 150, 2000])
@pytest.mark.parametrize("z", [1e-8, 0.3, 40, 900, 3e10])
def test_the_bessel_function_has_its_digits_where_floats_underflow(order, z):
    with mpmath.workdps(40), np.errstate(all="ignore"):
        expected = float(mpmath.log(mpmath.besseli(order, z)) - z)
        assert log_bessel(order, np.array([z])) == pytest.approx([expected], rel=1e-12, abs=1e-10)


@pytest.mark.parametrize(
    ("theta", "x", "ends", "dt"),
    [
        (CIR(0.5, 0.06, 0.15), 0.1, [0.04, 0.1, 0.2], 1 / 12),
        (CIR(0.5, 0.06, 0.6), 0.01, [1e-9, 0.01, 0.5], 200),
        (CIR(0.5, 0, 0.6), 0.1, [0, 0.1], 1),
        (Immigration(3e5, -0.5, 0, 1), 2e5, [3.56e5, 3.574e5], 1),
        (Immigration(2, 0.3, 0, 1), 5, [1, 12], 2),
        (Immigration(2, 0, 0, 1), 5, [1, 12], 2),
        (CEV(0.1, 2500, -1), 100, [0, 20, 130], 2),
        (CEV(0.1, 2500, -1), 100, [0, 95], 0.002),
        (CEV(-0.2, 1, 0.8), 3, [0, 0.01, 5], 4),
        (CEV(0.1, 0.2, 1.5), 3, [1, 3, 9], 1),
        (Gompertz(1.7, 1000, 0, 0.6), 350, [200, 1000], 1),
    ],
)
def test_an_exact_density_and_quadrature_agree(theta, x, ends, dt):
    problem = [np.array(one, dtype=float) for one in np.broadcast_arrays(x, ends, dt)]
    found = get_backend("quadrature").log_density(theta, *problem)
    assert theta.exact_log_density(*problem) == pytest.approx(found, abs=1e-8, rel=1e-10)


def test_other_formulas_have_no_exact_density():
    @dataclass(frozen=True)
    class Harvested(Gompertz):
        def drift(self, x):
            return super().drift(x) - 0.1 * x

    one = np.ones(1)
    for theta in (
        Harvested(1, 9, 0, 1),
        Gompertz(1, 9, 1, 1),
        Immigration(1, 1, 1, 1),
        CEV(0, 1, 1),
    ):
        assert theta.exact_log_density(one, one, one) is None
