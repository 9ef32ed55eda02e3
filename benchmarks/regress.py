"""Fail if HEAD has lost speed, accuracy or variance: python -m benchmarks.regress BASE [PATTERN]

asv prints no comparison once any benchmark fails, so this reads its result files instead.
"""

import json
import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from .catalogue import ROOT
from .results import FACTOR, Key, Run, load
from .selection import DEFAULT

ATTEMPTS = 3
"""Lost time or memory counts if it shows this many times in a row, since one can be unlucky."""


@dataclass
class Verdict:
    compared: int = 0
    worse: dict[Key, float] = field(default_factory=dict)
    """With the ratio of the new value to the old."""
    broken: dict[Key, str] = field(default_factory=dict)
    repaired: list[Key] = field(default_factory=list)


def judge(before: Run, after: Run, patterns: list[str]) -> Verdict:
    verdict = Verdict()
    # If a commit does not build, asv marks all of a benchmark's parameters, selected or not.
    for key in sorted({*before.values, *after.values, *after.failed}):
        if not any(re.search(pattern, str(key)) for pattern in patterns):
            continue
        if key in after.failed:
            verdict.broken[key] = "fails, as it did before" if key in before.failed else "fails"
        elif key not in after.values:
            verdict.broken[key] = "is skipped, since what it measured is gone"
        elif key in before.failed:
            verdict.repaired.append(key)
        elif key in before.values:
            verdict.compared += 1
            old, new = before.values[key], after.values[key]
            if new > FACTOR * old:
                verdict.worse[key] = new / old if old else float("inf")
    return verdict


def measure(base: str, head: str, patterns: list[str]) -> tuple[Run, Run]:
    """In a folder of its own, so that no earlier result can stand in for one that is missing."""
    with TemporaryDirectory() as scratch:
        results, config = Path(scratch, "results"), Path(scratch, "asv.conf.json")
        settings = json.loads((ROOT / "asv.conf.json").read_bytes())
        settings |= {key: str(ROOT / settings[key]) for key in ("repo", "benchmark_dir", "env_dir")}
        config.write_text(json.dumps(settings | {"results_dir": str(results), "plugins": []}))
        command = [sys.executable, "-m", "asv", "run", f"--config={config}", "--show-stderr"]
        command += ["--interleave-rounds", *(f"--bench={pattern}" for pattern in patterns)]
        subprocess.run([*command, "HASHFILE:-"], input=f"{head}\n{base}\n", text=True)
        runs = {run.commit: run for run in load(results)}
    if not {base, head} <= runs.keys():
        sys.exit("Nothing was compared: asv measured no benchmark; see above.")
    return runs[base], runs[head]


def _commit(name: str) -> str:
    command = ["git", "rev-parse", "--verify", "--quiet", f"{name}^{{commit}}"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    return found or sys.exit(f"Nothing was compared: there is no commit {name}.")


def main(base: str, pattern: str = DEFAULT) -> None:
    commits = _commit(base), _commit("HEAD")
    if commits[0] == commits[1]:
        sys.exit(f"Nothing was compared: {base} is HEAD itself.")
    verdict = judge(*measure(*commits, [pattern]), [pattern])
    for _ in range(ATTEMPTS - 1):
        if doubtful := [key for key in verdict.worse if ".track_" not in key.benchmark]:
            patterns = [f"^{re.escape(str(key))}$" for key in doubtful]
            again = judge(*measure(*commits, patterns), patterns)
            verdict.broken |= again.broken
            for key in set(doubtful) - again.worse.keys():
                del verdict.worse[key]
    print(f"\nCompared {verdict.compared} measurements with {base}.")
    for key in verdict.repaired:
        print(f"Repaired: {key}")
    faults = [f"Broken: {key} {how}" for key, how in verdict.broken.items()]
    faults += [f"Worse: {key}, by a factor of {ratio:.3g}" for key, ratio in verdict.worse.items()]
    if not verdict.compared:
        faults.append("Nothing was compared: no benchmark gave a value at both commits.")
    if faults:
        sys.stdout.flush()
        sys.exit("\n".join(faults))
    print(f"Nothing is worse than at {base}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
