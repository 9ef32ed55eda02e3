"""Filters in comparisons, studies and commands."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import counted
from estimators import InputError, Params, compare, get_filter, validate
from estimators.filters.grid import FirstPass, Screen
from estimators.observation import LogNormal
from estimators.studies import study
from estimators.studies.comparison.storage import load
from estimators.studies.scenarios import Scenario

SMALL = Scenario(
    "small", "", Params(0.5, 0, 0.005, 0, 0.2), 60, 1, 25, known=("noise", "crowding"), repeats=2
)


def test_a_comparison_gives_bias_noise_and_time():
    theta, data, error = counted("tits")
    result = compare(data, theta, error=error, seeds=4)
    grid, particle, kalman = result.rows
    assert result.truth == pytest.approx(get_filter().loglik(theta, data, error=error), abs=1e-6)
    assert 0 < result.uncertainty < 0.02
    assert (grid.bias, grid.sd, result.recommendation.backend) == (0, 0, "grid")
    assert abs(particle.bias) < 0.03
    assert 0 < particle.sd < 0.03
    assert abs(kalman.bias) > 0.1
    assert "approximation" in kalman.warnings[0]
    assert all(row.seconds > 0 for row in result.rows)


@pytest.mark.parametrize("method", [FirstPass(), Screen()], ids=str)
def test_the_passes_that_guide_a_search_are_probability_distributions(method):
    report = validate(method)
    assert report.passed, report


def test_kalman_is_the_second_opinion_where_it_is_exact():
    theta, data, error = counted("steady")
    assert compare(data, theta, "grid", error=error).uncertainty < 1e-6


def test_exact_methods_are_not_compared_under_error():
    theta, data, error = counted("tits")
    with pytest.raises(InputError, match="fd takes counts for exact"):
        compare(data, theta, "fd", error=error)


def test_from_simulated_counts_to_a_page(run, tmp_path):
    file, law = tmp_path / "counts.csv", ("--error", "negative-binomial:0.3")
    setting = "--params", "birth=0.8,death=0.2,crowding=0.2,noise=0.5"
    shape = "--start", 2, "--gap", 1, "--gaps", 12, "--repeats", 2
    assert run("simulate", *setting, *shape, *law, "--out", file).status == 0
    counts = pd.read_csv(file)["value"]
    assert (len(counts), (counts % 1).any(), (counts == 0).any()) == (26, False, True)
    assert "--repeats" in run("compare", file, *setting, *law).err
    done = run("compare", file, *setting, *law, "--repeats", "--seeds", 2, "--out", tmp_path / "c")
    assert done.status == 0
    assert "observation error negative-binomial:0.3" in " ".join(done.out.split())
    assert "Filters compared" in (tmp_path / "c" / "index.html").read_text(encoding="utf-8")
    stored = load(tmp_path / "c" / "results.json")
    assert (stored.error, len(stored.rows[1].errors)) == ("negative-binomial:0.3", 12)


def test_a_study_estimates_the_spread_and_resumes(tmp_path):
    options = {"error": LogNormal(0.2), "out": tmp_path, "workers": 1}
    first = study(SMALL, replicates=1, **options)
    result = study(SMALL, replicates=2, **options)
    assert result.estimates[0] == first.estimates[0]
    frame = pd.read_csv(tmp_path / "estimates.csv")
    assert list(frame.columns[-3:]) == ["spread", "spread_low", "spread_high"]
    assert frame["backend"].tolist() == ["grid"] * 2
    assert np.allclose(frame["spread"], 0.2, atol=0.08)
    assert result.summary.groups[0].quantities["spread"].truth == 0.2
    assert json.loads((tmp_path / "summary.json").read_text())["error"] == "lognormal:0.2"
    with pytest.raises(InputError, match="different settings"):
        study(SMALL, replicates=2, **(options | {"error": LogNormal(0.3)}))


def test_a_study_can_hold_the_spread():
    known = replace(SMALL, known=(*SMALL.known, "spread"), error="lognormal:0.2")
    result = study(known, replicates=1, workers=1)
    assert "spread" not in result.summary.quantities
    assert (result.estimates[0].converged, result.estimates[0].spread) == (True, 0.2)
