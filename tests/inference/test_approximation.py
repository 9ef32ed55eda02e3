"""The Gaussian approximation that guides a search."""

import numpy as np
import pytest

from estimators import simulate
from estimators.inference.approximation import Gaussian
from estimators.inference.point import Point
from estimators.model import Gompertz, ThetaLogistic
from estimators.model.table import EXACT, Table


@pytest.mark.parametrize(
    "theta", [Gompertz(0.5, 200, 0, 0.3), *(ThetaLogistic(0.5, 200, s, 0, 0.3) for s in (2, 30))]
)
def test_interpolated_forecasts_are_within_a_small_part_of_a_standard_deviation(theta):
    data = simulate(theta, 5, np.arange(100.0))
    mean, variance, _ = Gaussian.of_sizes(data).forecasts(Point(theta))
    logs = np.log(data.values[:-1])
    known = Table(theta).forecast(logs, 1.0, EXACT)
    assert (abs(mean - logs - known.rise) < 0.1 * np.sqrt(known.variance)).all()
    # The variance is no further off than that of the direct forecasts at the same tolerance.
    direct = abs(Table(theta).forecast(logs, 1.0).variance / known.variance - 1).max()
    assert abs(variance / known.variance - 1).max() < direct + 0.05
