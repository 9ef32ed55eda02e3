"""Install the lowest versions that pyproject.toml allows, and run the tests.

    python -m tools.lowest [PYTEST ARGUMENT...]

What those packages depend on in turn is at its newest, as a user's pip would have it.
"""

import subprocess
import sys
import tomllib
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

from .scratch import ROOT, copy_of_working_tree


def floors() -> list[str]:
    """Each requirement for building, running and testing, held at its lower bound."""
    document = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    project, extras = document["project"], document["project"]["optional-dependencies"]
    needed = document["build-system"]["requires"] + project["dependencies"] + extras["cluster"]
    for requirement in needed:
        if ">=" not in requirement:
            sys.exit(f"{requirement} has no lower bound in pyproject.toml")
    return [item.replace(">=", "==") for item in needed + extras["dev"] if ">=" in item]


def main(arguments: list[str]) -> None:
    with TemporaryDirectory() as scratch:
        source = copy_of_working_tree(Path(scratch, "source"))
        venv.create(Path(scratch, "venv"), with_pip=True)
        python = str(Path(scratch, "venv", "bin", "python"))
        pinned = floors()
        print("Installing", *pinned, flush=True)
        for step in (
            ["pip", "install", "--quiet", "--only-binary=:all:", *pinned],
            ["pip", "install", "--quiet", "--no-build-isolation", "--editable=.[dev]", *pinned],
            ["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal", *arguments],
        ):
            if status := subprocess.run([python, "-m", *step], cwd=source).returncode:
                sys.exit(status)


if __name__ == "__main__":
    main(sys.argv[1:])
