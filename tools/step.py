"""Run a slow step of the set-up, and show that it is alive.

    python tools/step.py LABEL COMMAND...

The command's own output is shown only if it fails. All goes to standard error.
"""

import subprocess
import sys
import tempfile
import time

INTERVAL = 1 if sys.stderr.isatty() else 5
"""Seconds between signs of life. A terminal has them on one line, and a log on a line each."""


def main(label: str, *command: str) -> int:
    began, end = time.monotonic(), "\r" if sys.stderr.isatty() else "\n"

    def tell(state: str, end: str) -> None:
        print(f"{label}: {state}{time.monotonic() - began:.0f} s", end=end, file=sys.stderr)

    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        while process.returncode is None:
            tell("", end)
            try:
                process.wait(INTERVAL)
            except subprocess.TimeoutExpired:
                continue
        if process.returncode:
            log.seek(0)
            sys.stderr.buffer.write(log.read())
    tell("failed after " if process.returncode else "done in ", "\n")
    return process.returncode


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
