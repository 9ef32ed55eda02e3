import numpy as np
import pytest

from estimators import Data, Params, fit, simulate


@pytest.fixture(scope="session")
def known():
    return {"crowding": 1, "noise": 0.1}


@pytest.fixture(scope="session")
def paper_fit(series, known):
    return fit(series, fixed=known)


@pytest.fixture(scope="session")
def counts():
    """Whole individuals that grow to a capacity of 300."""
    theta = Params(0.3, 0.15, 5e-4, 1)
    return simulate(theta, 40, np.arange(41.0), seed=2, method="jump")


@pytest.fixture(scope="session")
def counts_fit(counts):
    return fit(counts)


@pytest.fixture(scope="session")
def yearly():
    return lambda *values: Data(np.arange(len(values)), values)
