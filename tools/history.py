"""The same as `estimators benchmarks history`."""

from estimators.cli import main

if __name__ == "__main__":
    main(["benchmarks", "history"])
