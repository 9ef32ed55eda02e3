"""estimators study"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from .options import BackendNames, Json, ParamsText, ScenarioName, Seed, parse_params
from .output import progress_bar, show, show_json


def study(
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Save each fit here. The same command resumes from it."),
    ] = None,
    replicates: Annotated[int, Option(help="How many data sets to simulate and fit.")] = 200,
    seed: Seed = 0,
    scenario: ScenarioName = None,
    params: ParamsText = None,
    backend: BackendNames = None,
    workers: Annotated[
        int | None, Option(help="How many fits run at once. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
    ] = None,
    json: Json = False,
) -> None:
    """Fit many simulated data sets; show bias, error, coverage, failures and cost."""
    from dataclasses import replace

    from .. import studies
    from ..backends.registry import TRUTH
    from ..reporting.study import study_text
    from ..scenarios import get_scenario

    plan = get_scenario(scenario or "paper")
    with progress_bar() as progress:
        summary = studies.study(
            replace(plan, theta=parse_params(params, plan.theta)),
            backend or TRUTH,
            replicates=replicates,
            seed=seed,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ).summary
    if json:
        show_json(summary)
    else:
        show(*study_text(summary))
    if not any(group.converged for group in summary.groups):
        raise Exit(1)
