"""estimators compare"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..errors import InputError
from .options import (
    BackendNames,
    DetectionLimit,
    ErrorText,
    Json,
    ModelName,
    ParamsText,
    ScenarioName,
    Seed,
    parse_error,
    parse_params,
    parse_scenario,
)
from .output import progress_bar, show, show_json, shown_if_interrupted
from .reading import Reader, reads_data
from .report import PAGE, draw

if TYPE_CHECKING:
    from ..data import Data
    from ..model import Model
    from ..observation import ErrorLaw

UNFINISHED = "interrupted.json"
"""Beside results.json, which may hold an earlier run that is whole."""


@reads_data
def compare(
    read: Reader,
    file: Annotated[
        str | None,
        Argument(
            metavar="FILE", help="Times and sizes, or - for standard input. [default: a scenario]"
        ),
    ] = None,
    scenario: ScenarioName = None,
    params: ParamsText = None,
    backend: BackendNames = None,
    error: ErrorText = None,
    detection_limit: DetectionLimit = None,
    seeds: Annotated[int, Option(help="How many times each random backend runs, from 2.")] = 20,
    seed: Seed = 0,
    tolerance: Annotated[
        float, Option(help="The error that you can accept, summed over the log densities.")
    ] = 0.01,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Also sweep the settings; write index.html and results.json."),
    ] = None,
    json: Json = False,
    model: ModelName = None,
) -> None:
    """Show how wrong, how noisy and how slow each backend is.

    It runs on FILE, at --params or else at the fitted values; or on a scenario. With --error it
    compares the filters. With --model and no FILE, it simulates data from that model.
    Rates and sizes are in the data's units.

    Exit status: 0 even if a backend fails, 2 on bad input, and 130 on Ctrl-C.
    """
    from dataclasses import replace

    from .._support.files import prepare
    from ..filters.methods import labelled
    from ..observation import parse_law
    from ..studies import comparison
    from ..studies.comparison.storage import RESULTS, save
    from ..studies.comparison.text import comparison_text

    if backend:  # Refuse a wrong name before any slow work.
        labelled(backend, parse_law(error, detection_limit)[0] if error else None)
    if out:
        prepare(out, RESULTS, PAGE, UNFINISHED)
    data, theta, law, origin = _problem(read, file, scenario, params, model, error, detection_limit)

    def deliver(result: comparison.Comparison, name: str) -> None:
        result = replace(result, origin=origin)
        try:
            if out:
                save(result, out / name)
        finally:  # If the folder fails, standard output has the result.
            if json:
                show_json(result)
            else:
                show(*comparison_text(result))

    with (
        shown_if_interrupted(partial(deliver, name=UNFINISHED)) as keep,
        progress_bar() as progress,
    ):
        result = comparison.compare(
            data,
            theta,
            backend or None,
            error=law,
            seeds=seeds,
            seed=seed,
            tolerance=tolerance,
            detailed=out is not None,
            progress=progress,
            interrupted=keep,
        )
    deliver(result, RESULTS)
    if out:
        draw(out / RESULTS, out / PAGE)


def _problem(
    read: Reader,
    file: str | None,
    scenario: str | None,
    params: list[str] | None,
    model: str | None,
    error: str | None,
    limit: float | None,
) -> tuple[Data, Model, ErrorLaw | None, str]:
    from dataclasses import replace

    from ..studies.scenarios import get_scenario

    if file is None and model:
        plan = replace(parse_scenario(scenario, params, model), error=parse_error(error, limit))
        origin = f"{'as given' if params else 'by default'}, on series simulated from them"
        return plan.data(), plan.theta, plan.error, origin
    if file is None:
        plan = replace(get_scenario(scenario or "paper"), error=parse_error(error, limit))
        origin = f"{'as given, on' if params else 'of'} the scenario {plan.name}"
        return plan.data(), parse_params(params, plan.theta), plan.error, origin
    if scenario:
        raise InputError("give a FILE or --scenario, not both")
    if model and not params:
        raise InputError("only the paper's model is fitted; with FILE and --model, give --params")
    if params:
        theta, data = parse_params(params, None, model), read(file)
        return data, theta, parse_error(error, limit, data), "as given"
    from ..inference import fit

    data = read(file)
    result = fit(data, error=error, detection_limit=limit)
    origin = "fitted" if result.converged else "from a fit that did not converge"
    return data, result.params, result.error, origin
