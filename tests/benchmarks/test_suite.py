import pytest

from benchmarks import accuracy, baselines, common, regress
from estimators import get_backend, list_backends


def test_the_lapack_baseline_is_the_papers_scheme(paper, series):
    few = [column[:5] for column in series.transitions]
    ours = get_backend("upwind", spacing=1e-3, step=1e-3, upper=6).log_density(paper, *few)
    assert baselines.lapack(paper, *few) == pytest.approx(ours, abs=1e-10)


def test_the_scalar_baseline_estimates_the_likelihood(paper, series):
    """Its sd is 0.03, so this allows 6 of them."""
    assert baselines.scalar(paper, *series.transitions).sum() == pytest.approx(57.02, abs=0.18)


def test_the_suite_follows_the_registry():
    assert list_backends() == common.BACKENDS
    assert "bridge" in common.SAMPLERS
    assert "fd" not in common.SAMPLERS


def test_what_a_commit_lacks_is_skipped_and_a_nan_is_not():
    with pytest.raises(NotImplementedError):
        common.backend("not-yet-written")
    with pytest.raises(ValueError, match="nan"):
        accuracy.tracked(float("nan"), 0)


def test_regress_reads_asvs_table():
    table = """
| Change | Before | After | Ratio | Benchmark (Parameter) |
|--------|--------|-------|-------|-----------------------|
| +      | 1ms    | 2ms   | 2.00  | speed.Speed.time_loglik('fd', 'paper') |
| -      | 2ms    | 1ms   | 0.50  | speed.Speed.time_loglik('kde', 'paper') |
| !      | 0.1    | failed | n/a  | accuracy.ReferenceRows.track_error('fd') |
"""
    assert regress.worsened(table) == [
        "speed.Speed.time_loglik('fd', 'paper')",
        "accuracy.ReferenceRows.track_error('fd')",
    ]
