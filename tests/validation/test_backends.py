"""Our own backends and filters go through the same checks as anyone's."""

import os

import pytest

from estimators import list_backends, list_filters
from estimators.backends.euler import Euler
from estimators.validation import as_tests

EXCUSED = {
    "reference": {"mass": 2, "closed-form": 20, "truth": 41, "detailed-balance": 1},
    "upwind": {"mass": 2, "closed-form": 20, "truth": 41, "detailed-balance": 1},
    "fd": {"monotonicity": 1},
    "euler": {
        "monotonicity": 9,
        "closed-form": 28,
        "truth": 66,
        "chapman-kolmogorov": 2,
        "detailed-balance": 15,
        "moments": 1,
    },
    "kde": {"monotonicity": 1, "closed-form": 8, "truth": 19, "detailed-balance": 4},
    "pedersen": {"mass": 1, "monotonicity": 1, "truth": 3},
    "bridge": {"mass": 2, "closed-form": 13, "truth": 18, "detailed-balance": 2},
    "modified-bridge": {
        "mass": 2,
        "monotonicity": 1,
        "closed-form": 13,
        "truth": 20,
        "detailed-balance": 2,
    },
    "kessler": {
        "monotonicity": 9,
        "closed-form": 27,
        "truth": 67,
        "detailed-balance": 15,
        "moments": 1,
    },
    "shoji-ozaki": {
        "mass": 5,
        "monotonicity": 1,
        "closed-form": 14,
        "truth": 57,
        "chapman-kolmogorov": 1,
        "detailed-balance": 5,
    },
    "strang": {"mass": 8, "monotonicity": 1, "closed-form": 10, "truth": 51, "detailed-balance": 4},
    "ait-sahalia": {
        "mass": 15,
        "monotonicity": 1,
        "closed-form": 19,
        "truth": 62,
        "chapman-kolmogorov": 4,
        "moments": 2,
        "splitting": 1,
    },
    "kalman": {
        "mass": 15,
        "truth": 14,
        "vanishing-error": 28,
        "spreads": 24,
        "zeros": 12,
        "steps": 2,
        "splitting": 2,
    },
}
"""The present extent of each limit. Lower a number when a method improves. A sampler's count moves
with its random numbers, and so with the processor, so it is the most over seeds 0 to 5."""
PROFILE = os.environ.get("VALIDATION_PROFILE", "quick")

test_backend = as_tests(*list_backends(), "jump", *list_filters(), profile=PROFILE, excused=EXCUSED)


def test_a_limit_that_widens_fails():
    class Worse(Euler):
        """Where it warns, extinction is further off than before."""

        supports_models = True

        def _log_density(self, theta, x, y, dt):
            long = dt >= 0.5
            self._warn(long, "the gap is long", "use quadrature")
            return super()._log_density(theta, x, y, dt) - 5 * dt * (long & (y == 0))

    with pytest.raises(pytest.xfail.Exception):
        as_tests(Worse())(Worse(), "monotonicity")
    with pytest.raises(pytest.fail.Exception, match="has widened"):
        as_tests(Worse(), excused={"Worse": EXCUSED["euler"]})(Worse(), "monotonicity")
