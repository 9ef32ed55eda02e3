"""Store what record.py does not know of: python record_ed49e8c.py FOLDER

It needs Sphinx, and the release installed from the clone that holds this file."""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import inventory
from record import COUNTS, Release, keys

WILD = "20 35.1 79.3 102.3 100 126.5 187.3 219.9 239.6 229.7 268.3 187.3 167.6 202.9 169.1 221.5"
WILD += " 262.1 223.3 277.2 305.9"


def yearly(counts, label=""):
    return "".join(f"{label}{year},{count}\n" for year, count in enumerate(counts.split()))


INPUTS = {
    "counts.csv": COUNTS,
    "maxima.csv": "year,count\n" + yearly("47 37 36 44 52 63 52 40 40 58 90"),
    "seen.csv": "year,count\n" + yearly("6 4 0 5 7 3 2 1 0 0"),
    "wild.csv": "site,year,count\n" + yearly(WILD, "a,") + yearly("5.5 6.5", "b,"),
}
ENVIRONMENT = "--estimate-environment --fix noise=0"
DOCUMENTS = {
    "backends": "backends",
    "compare-filters": (
        "compare seen.csv --error negative-binomial:0.3 --seeds 2 --tolerance 1e-6 --out page "
        "--params birth=0.5,death=0.3,crowding=0.04,noise=1 --filter grid --filter kalman "
        "--filter particle:particles=200 --filter frozen_ed49e8c:LogLinear"
    ),
    "compare-environment": (
        "compare wild.csv --params birth=0.7,death=0.1,crowding=0.0025,noise=0.5,environment=0.2 "
        "--backend quadrature --backend frozen_ed49e8c:OneStep --backend frozen_plug_in:Frozen "
        "--out page"
    ),
    "compare-interrupted": (
        "compare counts.csv --params birth=1,death=0.5,crowding=0.015,noise=1 --backend euler "
        "--backend frozen_ed49e8c:Interrupted --out page"
    ),
    "fit": "fit counts.csv --backend euler --bootstrap 2 --least-squares",
    "fit-environment": f"fit wild.csv --where site=a {ENVIRONMENT} --threshold 100",
    "fit-error": "fit seen.csv --error poisson --fix birth=0.5,crowding=0.04",
    "fit-maxima": f"fit maxima.csv --error lognormal {ENVIRONMENT},crowding=0",
    "fit-jump": "fit counts.csv --process jump --fix birth=1,death=0.5",
    "fit-by": "fit counts.csv --by site --threshold 15 --workers 1 --table table.csv",
    "fit-by-environment": (
        f"fit wild.csv --by site {ENVIRONMENT} --threshold 100 --horizon 10 --size 150 "
        "--workers 1 --table table.csv"
    ),
    "fit-by-error": (
        "fit seen.csv --by series --error negative-binomial:0.3 --fix birth=0.5,crowding=0.04 "
        "--workers 1 --table table.csv"
    ),
    "select": "select wild.csv --where site=a --threshold 100",
    "select-by": "select wild.csv --by site --threshold 100 --workers 1 --table table.csv",
    "simulate": "simulate --replicates 2 --gaps 2 --error lognormal:0.1 --repeats 2",
    "validate": "validate frozen_ed49e8c:Forgetful --check batching --check truth",
}
STUDIES = {
    "study-environment": "study --scenario weather --replicates 3 --seed 2 --workers 1",
    "study-error": (
        "study --scenario sparse --error lognormal:0.1 --detection-limit 0.01 --repeats 2 "
        "--replicates 2 --workers 1"
    ),
}
PATHS = (
    "simulate --scenario weather --gaps 6 --replicates 2 --seed 7",
    "simulate --scenario weather --gaps 6 --step 0.01 --seed 8",
    "simulate --scenario weather --params noise=0 --gaps 6 --replicates 2 --seed 9",
    "simulate --scenario weather --gaps 4 --error negative-binomial:0.3 --repeats 2 --seed 10",
    "simulate --scenario small-counts --gaps 4 --replicates 2 --error poisson --seed 11",
    "simulate --gaps 6 --error lognormal:0.3 --detection-limit 0.25 --repeats 3 --seed 12",
)
UNSETTLED = (("estimators.fit", "backend"), ("estimators.studies.study", "backends"))
"""These defaults name a backend, but stand for `grid` under counting error."""


def save(path, entries):
    """As JSON, with a line for each entry."""
    lines = (f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder, scratch):
    release, found = Release(scratch), {}

    def help_of(command):
        return release.start(command, "--help").communicate()[0].decode()

    for part in ("inputs", "tables", "comparisons"):
        (folder / part).mkdir(parents=True)
    for name, text in INPUTS.items():
        (folder / "inputs" / name).write_text(text)
        (scratch / name).write_text(text)
    for name, command in DOCUMENTS.items():
        found[name] = sorted(keys(release.document(command)))
        for table in scratch.glob("table.csv"):
            shutil.move(table, folder / f"tables/{name}.csv")
        for results in scratch.glob("page/*.json"):
            (folder / "comparisons" / name).mkdir()
            shutil.move(results, folder / "comparisons" / name)
    for name, command in STUDIES.items():
        found[name] = sorted(keys(release.document(f"{command} --out {name}")))
        release.kill_study(command, folder / "studies" / name, fits=1)
        shutil.copy(scratch / name / "estimates.csv", folder / f"studies/{name}-final.csv")
    save(folder / "commands.json", DOCUMENTS | STUDIES)
    save(folder / "keys.json", found)
    save(folder / "paths.json", {command: release.document(command) for command in PATHS})
    commands = inventory.commands(help_of(""))
    save(folder / "flags.json", {name: inventory.flags(help_of(name)) for name in commands})
    save(folder / "names.json", inventory.python(Path(__file__).resolve().parents[2], UNSETTLED))


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        record(Path(sys.argv[1]).resolve(), Path(name))
