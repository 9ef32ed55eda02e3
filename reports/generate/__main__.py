import sys
import warnings
from time import perf_counter

from estimators import AccuracyWarning

from . import (
    comparison,
    coverage,
    effects,
    fits,
    forecasts,
    forms,
    history,
    models,
    paper,
    problems,
    selection,
    speed,
    validation,
)
from .page import write

REPORTS = {
    "speed": speed.report,
    "models": models.report,
    "comparison": comparison.report,
    "problems": problems.report,
    "paper": paper.report,
    "coverage": coverage.report,
    "fits": fits.report,
    "forecasts": forecasts.report,
    "forms": forms.report,
    "effects": effects.report,
    "selection": selection.report,
    "validation": validation.report,
    "history": history.report,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", AccuracyWarning)  # The errors are what is being measured.
    for name in sys.argv[1:] or REPORTS:
        if name not in REPORTS:
            sys.exit(f"unknown report {name!r}; choose from {', '.join(REPORTS)}")
        print(f"Writing reports/{name}.md", flush=True)
        began = perf_counter()
        if blocks := REPORTS[name]():
            write(name, blocks, perf_counter() - began)
        else:
            print("Left as it was, since there are no results to write it from")
