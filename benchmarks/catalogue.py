"""The backends, filters and scenarios to benchmark, read from the working tree's source.

asv picks parameters by position, so the lists must be the same at every commit, and cannot come
from the one that is installed. The working tree may not be built, so it is parsed and not imported.
"""

import ast
import sys
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]


def from_working_tree(file: str) -> Any:
    """A module that needs nothing built, whichever commit is installed."""
    spec = spec_from_file_location(Path(file).stem, ROOT / file)
    assert spec is not None
    assert spec.loader is not None
    sys.modules[spec.name] = found = module_from_spec(spec)
    spec.loader.exec_module(found)
    return found


def _assigned(name: str, file: str) -> ast.expr:
    for statement in ast.parse((ROOT / file).read_bytes()).body:
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == name:
            return statement.value
    raise LookupError(f"{file} no longer assigns {name}; update {__name__}")


TARGETS: dict[str, str] = ast.literal_eval(
    _assigned("_BUILT_IN", "estimators/backends/registry.py")
)
"""Each built-in backend's module:Class."""
_PLUG_INS = sorted(entry_points(group="estimators.backends").names - TARGETS.keys())

BACKENDS = [*TARGETS, *_PLUG_INS]
FILTERS = [*ast.literal_eval(_assigned("_BUILT_IN", "estimators/filters/registry.py"))]
FILTERS += sorted(entry_points(group="estimators.filters").names - set(FILTERS))
SAMPLERS = [*(name for name, target in TARGETS.items() if ".samplers." in target), *_PLUG_INS]
"""Those that may be random."""
SCENARIOS = [
    ast.literal_eval(node.args[0])
    for node in ast.walk(_assigned("SCENARIOS", "estimators/studies/scenarios/__init__.py"))
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "Scenario"
]
MODELS = {
    "exponential": ("Exponential", (0.01, 1, 0.05), 100, 1),
    "logistic": ("Logistic", (0.5, 200, 1, 0.15), 100, 1),
    "theta-logistic": ("ThetaLogistic", (0.4, 200, 2.5, 1, 0.15), 100, 1),
    "gompertz": ("Gompertz", (0.4, 200, 1, 0.15), 100, 1),
    "allee": ("Allee", (0.6, 200, 20, 1, 0.15), 100, 1),
    "immigration": ("Immigration", (5, 0.3, 0.0016, 1, 0.15), 100, 1),
    "cir": ("CIR", (3, 0.5, 2), 6, 1 / 12),
    "ckls": ("CKLS", (0.28, 7.6, 0.11, 1.45), 7.6, 1 / 12),
    "budworm": ("Budworm", (0.51, 1150, 81, 110, 2, 0.16), 300, 1),
}
"""Each has its class, its parameters, its first size and its gap. The last three are a user's."""
