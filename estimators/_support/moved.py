"""The old import paths of modules that have moved. Each gives the very same module."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_SUPPORT = "arrays blas files interrupts jit machine parallel progress records spreadsheet"

MOVED = {
    **{name: f"_support.{name}" for name in [*_SUPPORT.split(), "thread_warnings"]},
    "backends.threads": "_support.threads",
    "batches": "studies.batches",
    "comparison": "studies.comparison",
    "inference.logistic.forecast": "inference.forecast",
    "inference.logistic.intervals": "inference.intervals",
    "inference.logistic.rivals": "inference.rivals",
    "inference.logistic.table": "inference.quantities",
    "jumps": "backends.jumps",
    "layout": "reporting.layout",
    "methods": "filters.methods",
    "model.closed_forms": "model.logistic.closed_forms",
    "model.coefficients": "model.logistic.coefficients",
    "model.params": "model.logistic.params",
    "model.scale": "model.formulas",
    "scenarios": "studies.scenarios",
    "simulation": "model.simulation",
    "text": "reporting.text",
}


def new_name(name: str) -> str | None:
    """The present full name of a module, if it has moved, alone or with its package."""
    for old, new in MOVED.items():
        if f"{name}.".startswith(f"estimators.{old}."):
            return name.replace(f"estimators.{old}", f"estimators.{new}", 1)
    return None


class OldPaths:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (new := new_name(name)) is None or find_spec(new) is None:
            return None
        return ModuleSpec(name, self, loader_state=new)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty module, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def keep_old_paths() -> None:
    """Before the usual finders, which would load a second copy of a moved package's modules."""
    sys.meta_path.insert(0, OldPaths())
