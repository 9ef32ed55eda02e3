"""estimators backends"""

from .options import Json
from .output import show, show_json


def backends(json: Json = False) -> None:
    """List the backends with their default settings, and the named scenarios."""
    from ..backends.registry import catalogue
    from ..reporting.catalogue import backend_table, scenario_table
    from ..scenarios import SCENARIOS

    if json:
        show_json({"format": 1, "backends": catalogue(), "scenarios": list(SCENARIOS.values())})
    else:
        show(backend_table(catalogue()), "", scenario_table(SCENARIOS.values()))
