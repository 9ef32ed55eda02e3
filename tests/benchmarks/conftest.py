import pytest


@pytest.fixture
def stored(tmp_path):
    """Result files as asv itself writes them. A value of None is a failure, and NaN a skip."""
    from asv.results import Results
    from asv.runner import BenchmarkResult
    from asv.util import write_json

    from estimators.benchmarks.results import load

    def store(commits, version="1", machine="here"):
        names = {name for results in commits.values() for name in results}
        write_json(tmp_path / "benchmarks.json", {name: {"version": "1"} for name in names}, 2)
        for commit, results in commits.items():
            file = Results({"machine": machine}, {}, commit, 0, "3.11", "environment", {})
            for name, values in results.items():
                benchmark = {"name": name, "params": [list(map(repr, values)), ["'paper'"]]}
                empty = [None] * len(values)
                result = BenchmarkResult(list(values.values()), empty, empty, 0, "", None)
                file.add_result(benchmark | {"version": version}, result)
            file.save(tmp_path)
        return load(tmp_path)

    return store
