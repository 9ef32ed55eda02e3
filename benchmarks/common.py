"""What the benchmarks are run on."""

import json
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
VERSION = "1"
"""asv does not notice edits to helpers. Raise this when one changes what is measured."""

# asv picks parameters by position, so the lists must be the same for every commit. They come from
# the working tree's registry, and not from the installed commit's.
_LISTING = """
import json
from estimators import get_backend, list_backends
from estimators.scenarios import SCENARIOS
names = list_backends()
print(json.dumps([names, [n for n in names if get_backend(n).random], list(SCENARIOS)]))
"""
BACKENDS, SAMPLERS, SCENARIOS = json.loads(
    subprocess.check_output([sys.executable, "-c", _LISTING], cwd=ROOT)
)


def part(module: str, name: str) -> Any:
    """A name from the installed commit. To asv, NotImplementedError means a skip."""
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise NotImplementedError(f"this commit has no {module}.{name}") from error


def backend(name: str, **settings: Any) -> Any:
    warnings.simplefilter("ignore", part("estimators", "AccuracyWarning"))
    if name not in part("estimators", "list_backends")():
        raise NotImplementedError(f"this commit has no backend {name}")
    try:
        return part("estimators", "get_backend")(name, **settings)
    except ValueError as error:
        if isinstance(error.__cause__, ModuleNotFoundError):
            raise NotImplementedError(f"this commit lists {name}, but lacks its module") from error
        raise


def problem(name: str) -> tuple[Any, Any]:
    """The parameters and data of a scenario."""
    scenarios = part("estimators.scenarios", "SCENARIOS")
    if name not in scenarios:
        raise NotImplementedError(f"this commit has no scenario {name}")
    return scenarios[name].theta, scenarios[name].data()


def long_series(transitions: int) -> tuple[Any, Any]:
    """The paper's series, repeated with slightly different sizes so that nothing is shared."""
    import numpy as np

    theta, data = problem("paper")
    copies = transitions // 200
    values = np.outer(np.linspace(1, 1.2, copies), data.values).ravel()
    labels = np.arange(copies).repeat(data.values.size)
    return theta, type(data)(np.tile(data.times, copies), values, labels)


def jars() -> Any:
    """Shaped like a laboratory study of Daphnia: 32 jars of 10 founders, about 60 weekly censuses
    that are each a mean of three counts, and a few extinctions."""
    import numpy as np

    theta = part("estimators", "Params")(0.06, 0, 0.001, 2.8)
    times = np.cumsum([0] + [7] * 20 + [6, 8] + [7] * 20 + [10] + [7] * 17)
    data = part("estimators", "simulate")(theta, 10, times, replicates=32, seed=0)
    return type(data)(data.times, np.ceil(3 * data.values) / 3, data.series)
