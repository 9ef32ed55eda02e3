"""Files that are read as they stand, and whose flaw only the fit can show."""

import numpy as np
import pandas as pd
import pytest

from estimators import Params, fit, fit_by, simulate

HOURS = np.arange(49) / 2


def well(growth, seed, hours=HOURS):
    return simulate(Params(growth, 0, growth, 0.03), 0.02, hours, seed=seed).values


def test_two_strains_do_not_share_a_fit(read):
    wells = [
        pd.DataFrame({"strain": strain, "well": f"{strain}{k}", "time": HOURS, "od": well(rate, k)})
        for strain, rate in (("wild", 0.6), ("mutant", 0.3))
        for k in range(3)
    ]
    frame = pd.concat(wells)
    summary = fit(read(frame, series=["strain", "well"])).summary()
    assert "unlike series" in summary.verdict
    assert "--by with some of strain, well" in summary.warnings[0]
    apart = fit_by(frame, "strain", series="well", workers=1)
    assert apart.growth.tolist() == pytest.approx([0.6, 0.3], rel=0.15)


def test_a_lag_and_a_death_phase_ask_for_a_window(read):
    rng = np.random.default_rng(0)
    lag, death = 0.02 * rng.lognormal(0, 0.02, 12), np.exp(-0.2 * HOURS[1:21])
    middle = well(0.6, 0, HOURS[:29])
    od = np.r_[lag, middle, middle[-1] * death]
    frame = pd.DataFrame({"time": np.arange(od.size) / 2, "od": od})
    whole = fit(read(frame)).summary()
    assert whole.fits_well is False
    assert "--window" in whole.warnings[0]
    assert "rely on" not in " ".join(whole.warnings).lower()
    low, high = fit(read(frame, window=(6, 20))).interval("growth")
    assert 0.4 < low < 0.6 < high < 0.8


def test_a_code_for_a_missed_count_is_named_by_its_row(read):
    counts = simulate(Params(0.6, 0.3, 0.003, 1), 60, range(25), seed=0, method="jump").values
    frame = pd.DataFrame({"year": range(25), "count": np.where(np.arange(25) == 5, 9999, counts)})
    first = fit(read(frame)).warnings[0]
    assert "9999 in row 7" in first
    assert "--missing" in first
    assert fit(read(frame, missing=9999)).params.capacity == pytest.approx(100, rel=0.3)


def assert_collapsed(result, advice):
    summary = result.summary()
    assert "rates collapsed" in summary.verdict
    assert advice in " ".join(summary.warnings)
    assert "Rely on" not in " ".join(summary.warnings)
    assert not summary.estimates["growth"].identified
    low, high = result.interval("growth")
    assert low < 0 < high
    assert result.loglik - fit(result.data, fixed={"growth": 0}).loglik < 0.1
    assert all(len(set(entry.interval)) == 2 for entry in summary.estimates.values())


def test_a_culture_that_spans_six_decades_needs_environmental_noise(read):
    logs = (
        "2.30 2.72 2.98 3.34 3.67 4.00 4.34 4.61 4.95 5.26 5.73 6.09 6.42 6.75 7.07 7.35 7.65 7.94 "
        "8.15 8.33 8.40 8.44 8.52 8.51 8.48"
    )
    data = read(pd.DataFrame({"hours": range(0, 200, 8), "logcfu": logs.split()}), logs=10)
    assert_collapsed(fit(data), "--estimate-environment")
    assert fit(data, estimate_environment=True).params.growth == pytest.approx(0.098, abs=0.001)


def test_indices_on_unlike_scales_need_fits_of_their_own(read):
    fleets = {
        "trawl": [2.901, 3.079, 2.512, 3.021, 3.224, 2.908, 3.203, 3.315],
        "line": [310.6, 312.1, 231.2, 343.7, 425.6, 397.6, 447.4, 450.4],
        "net": [0.163, 0.127, 0.137, 0.132, 0.241, 0.234, 0.211, 0.199],
    }
    data = read(pd.DataFrame({"year": range(2000, 2008), **fleets}), wide=True)
    assert_collapsed(fit(data), "--by series")
