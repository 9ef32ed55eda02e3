import json

import pytest
from hypothesis import HealthCheck, settings

from estimators import Params
from estimators.cli import main
from estimators.studies.scenarios import get_scenario

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def paper():
    return Params(20, 18, 1, 0.1)


@pytest.fixture(scope="session")
def series():
    return get_scenario("paper").data()


class Run:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys):
    """Call the command line in this process."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return call
