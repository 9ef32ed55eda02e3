"""The regression gate on the default set: python -m benchmarks.regress BASE [PATTERN]"""

import sys

from .selection import DEFAULT

if __name__ == "__main__":
    from estimators.cli import main

    base, pattern, *_ = *sys.argv[1:], DEFAULT
    main(["benchmarks", "regress", base, "--bench", pattern])
