"""Fail if HEAD has lost speed, accuracy or variance: python -m benchmarks.regress BASE [PATTERN]"""

import re
import subprocess
import sys

GATED = r"(Speed|Memory|Fit|Accuracy|ReferenceRows)\.|Noise\.track_(variance|bias)"
FACTOR = 1.5
ATTEMPTS = 3
"""Lost time counts if it shows this many times in a row, since one timing can be unlucky."""


def worsened(table: str) -> list[str]:
    """The benchmarks that asv's table marks as worse (+) or as newly failing (!)."""
    rows = ([cell.strip() for cell in line.split("|")] for line in table.splitlines())
    return [row[5] for row in rows if len(row) > 5 and row[1] in ("+", "!")]


def _compare(base: str, patterns: list[str]) -> list[str]:
    command = [sys.executable, "-m", "asv", "continuous", "--no-stats", f"--factor={FACTOR}"]
    command += [
        "--interleave-rounds",
        *(f"--bench={pattern}" for pattern in patterns),
        base,
        "HEAD",
    ]
    lines = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            lines.append(line)
    losses = worsened("".join(lines))
    if process.returncode and not losses:
        sys.exit("asv could not compare the two commits; see above")
    return losses


def main(base: str, pattern: str = GATED) -> None:
    losses = _compare(base, [pattern])
    for _ in range(ATTEMPTS - 1):
        if losses and not any(".track_" in name for name in losses):
            losses = _compare(base, [re.escape(name) for name in losses])
    if losses:
        sys.exit("\n".join([f"Worse than {base} by a factor of over {FACTOR}:", *losses]))
    print(f"Nothing is worse than at {base}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
