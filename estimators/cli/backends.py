"""estimators backends"""

from .options import Json
from .output import show, show_json


def backends(json: Json = False) -> None:
    """List the backends and the filters with their default settings, the models and the scenarios.

    Exit status: 0, or 2 on bad input.
    """
    from ..backends.registry import BACKENDS
    from ..filters.registry import FILTERS
    from ..model.registry import catalogue
    from ..reporting.catalogue import method_table, model_table, scenario_table
    from ..studies.scenarios import SCENARIOS

    found, filters, scenarios = BACKENDS.catalogue(), FILTERS.catalogue(), list(SCENARIOS.values())
    if json:
        show_json(
            {
                "format": 1,
                "backends": found,
                "scenarios": scenarios,
                "filters": filters,
                "models": catalogue(),
            }
        )
    else:
        tables = method_table("backend", found), method_table("filter", filters)
        show(tables[0], "", tables[1], "", model_table(catalogue()), "", scenario_table(scenarios))
