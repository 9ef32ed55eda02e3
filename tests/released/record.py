"""Store what a release writes, for later ones to open: python record.py FOLDER"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

COUNTS = (
    "site,year,count\n"
    + "".join(f"a,{t},{n}\n" for t, n in enumerate([9, 14, 21, 19, "NA", 33, 29, 38, 31, 27, 35]))
    + "".join(f"b,{t},{n}\n" for t, n in enumerate([12, 11, 20, 26, 24, 34, 40, 30, 33]))
    + "c,0,2\nc,1,1\nc,3,0\n"
)
COMPARE = (
    "compare counts.csv --params birth=1,death=0.5,crowding=0.015,noise=1 --seeds 3 "
    "--backend quadrature --backend euler --backend kde:paths=20 --backend upwind:upper=5 "
    "--backend frozen_plug_in:Hooked"
)
STUDY = (
    "study --replicates 4 --seed 5 --params birth=21 --workers 1 --backend quadrature "
    "--backend bessel-bridge:paths=8 --backend frozen_plug_in:Noisy"
)
DOCUMENTS = {
    "backends": "backends",
    "compare": f"{COMPARE} --out page",
    "fit": "fit counts.csv --backend euler --bootstrap 2 --least-squares",
    "simulate": "simulate --replicates 2 --gaps 2",
    "study": "study --replicates 2 --backend euler --workers 1",
    "validate": "validate euler --check mass --check monotonicity",
}
PATHS = (
    "simulate --gaps 6 --replicates 2 --seed 7",
    "simulate --gaps 6 --step 0.001 --seed 8",
    "simulate --scenario early-extinction --gap 0.5 --gaps 2 --replicates 6",
    "simulate --scenario small-counts --gaps 6 --replicates 2 --seed 9",
)


def keys(document, path=""):
    """Each key's path, with all the items of a list as one."""
    if isinstance(document, list):
        return set().union(*(keys(item, f"{path}[]") for item in document))
    items = document.items() if isinstance(document, dict) else ()
    return set().union(*({f"{path}.{key}"} | keys(item, f"{path}.{key}") for key, item in items))


class Release:
    """The installed release's commands, run in a scratch folder."""

    def __init__(self, scratch):
        self.scratch = scratch

    def start(self, arguments, *more):
        command = [sys.executable, "-m", "estimators", *arguments.split(), *more]
        paths = filter(None, [str(Path(__file__).resolve().parent), os.getenv("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        return subprocess.Popen(command, cwd=self.scratch, env=environment, stdout=subprocess.PIPE)

    def document(self, arguments):
        return json.loads(self.start(arguments, "--json").communicate()[0])

    def kill_study(self, arguments, folder, fits):
        """Leave a study as it is once it has saved so many fits."""
        with self.start(arguments, "--out", folder) as study:
            journal = folder / "fits.log"
            while study.poll() is None and not (
                journal.exists() and journal.read_text().count("\n") >= fits
            ):
                time.sleep(0.001)
            study.kill()


def record(folder, scratch):
    release = Release(scratch)
    document = release.document
    (scratch / "counts.csv").write_text(COUNTS)
    (folder / "comparison").mkdir(parents=True)
    found = {name: sorted(keys(document(command))) for name, command in DOCUMENTS.items()}
    (folder / "keys.json").write_text(json.dumps(found, indent=1) + "\n")
    paths = {command: document(command)["value"] for command in PATHS}
    (folder / "paths.json").write_text(json.dumps(paths) + "\n")
    (folder / "comparison/results.json").write_bytes((scratch / "page/results.json").read_bytes())
    document(f"{STUDY} --out whole")
    (folder / "final-estimates.csv").write_bytes((scratch / "whole/estimates.csv").read_bytes())
    release.kill_study(STUDY, folder / "study", fits=6)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        record(Path(sys.argv[1]).resolve(), Path(name))
