"""No name, argument, default, field or flag in the docs of ed49e8c is lost or moved."""

import json
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from estimators import Data, Params, compare, fit, get_backend, read_data, validate
from estimators.data.reading import read_groups
from estimators.inference import least_squares
from estimators.observation import Poisson
from estimators.scenarios import get_scenario
from estimators.studies import study

STORED = Path(__file__).parents[1] / "ed49e8c"
NAMES = json.loads((STORED / "names.json").read_text())
FLAGS = json.loads((STORED / "flags.json").read_text())


@pytest.fixture
def inventory(record):
    return import_module("inventory")


@pytest.mark.parametrize("name", [name for name in NAMES if NAMES[name]["kind"] != "attribute"])
def test_a_name(inventory, name):
    assert list(inventory.losses(name, NAMES[name])) == []


def test_results_have_their_classes_and_attributes(frozen, selected, two_maxima):
    theta, data = Params(1, 0.5, 0.015, 1), read_data("counts.csv")
    result = fit(data, fixed={"birth": 1, "death": 0.5})
    summary, selection = result.summary(), selected[0]
    choice, groups = selection.summary(), read_groups("counts.csv", "site")
    comparison, report = compare(data, theta, "euler"), validate("euler", checks="absorption")
    scenario = replace(get_scenario("paper"), start=1, gaps=20)
    studied = study(scenario, "euler", replicates=1, workers=1)
    spy, backend = frozen.Spy(), get_backend("quadrature")
    spy.loglik(theta, Data([0, 1], [3, 4]), error="poisson")
    instances = [
        *(theta, theta.coefficients, scenario, Poisson(), spy, *spy.given_so_far[0]),
        *(data, data.transitions, data.source, groups, next(iter(groups))),
        *(backend, backend.claims(), backend.law(theta, 5, [1])),
        *(result, result.interval("capacity"), result.profile("capacity"), result.bootstrap(2)),
        *(summary, summary.estimates["capacity"], summary.extinction, least_squares(data)),
        *(two_maxima.other_maxima[0], two_maxima.summary().error),
        *(selection, selection.candidates[0], selection.candidates[0].model),
        *(choice, choice.close[0], choice.ranking[0]),
        *(comparison, comparison.rows[0], report, report.outcomes[0]),
        *(studied, studied.estimates[0], studied.summary, studied.summary.groups[0]),
        studied.summary.groups[0].quantities["growth"],
    ]
    lost = []
    for name in (name for name in NAMES if NAMES[name]["kind"] == "attribute"):
        owner, _, attribute = name.rpartition(".")
        kind = resolve_name(owner)
        if owner.endswith(".Resampling"):  # Only the command makes one.
            found = hasattr(kind, attribute) or attribute in kind.__annotations__
        else:
            examples = [item for item in instances if isinstance(item, kind)]
            found = examples and all(hasattr(item, attribute) for item in examples)
        if not found:
            lost.append(name)
    assert lost == []


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_takes_its_flags(run, command):
    """The whole line is parsed before --help is answered."""
    flags = [f"{flag}=1" if valued else flag for flag, valued in FLAGS[command].items()]
    lines = [[flag] if flag in ("-h", "--help") else ["--help", flag] for flag in flags]
    assert [line for line in lines if run(command, *line).status] == []
    assert run(command, "--help", "--no-such-flag").status == 2


@pytest.mark.parametrize(
    ("later", "harmless"),
    [
        (lambda first, /, b, c=1.0, new=0, *, also=0, d="x", **more: 0, True),
        (lambda a, b=0, c=1, d="x": 0, True),
        (lambda a, /, b, *, d="x": 0, False),
        (lambda a, /, b, c=1: 0, False),
        (lambda a, /, other, c=1, *, d="x": 0, False),
        (lambda a, /, b, new=0, c=1, *, d="x": 0, False),
        (lambda a, /, b, *, c=1, d="x": 0, False),
        (lambda a, b, /, c=1, *, d="x": 0, False),
        (lambda a, /, b, c=2, *, d="x": 0, False),
        (lambda a, /, b, c=1, *, d: 0, False),
        (lambda a, /, b, c=1, *, d="x", new: 0, False),
    ],
)
def test_the_inventory_tells_a_loss_from_an_addition(inventory, later, harmless):
    old = inventory.parameters(lambda a, /, b, c=1, *, d="x": 0)
    assert (not list(inventory.lost_parameters(old, later))) == harmless
