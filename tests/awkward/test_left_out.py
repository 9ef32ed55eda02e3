"""A column that is left out, but would change the meaning, is a question or a warning."""

import numpy as np
import pandas as pd
import pytest

from estimators import Data, Params, fit, select, simulate
from estimators.data.suspects import suspect_values, unlike_levels
from estimators.errors import InputError

HOURS = np.arange(24)
CURVE = 1 / (1 + 30 * np.exp(-0.5 * HOURS)) * np.random.default_rng(0).lognormal(0, 0.02, 24)


def warning_of(data):
    (warning,) = data.source.warnings
    return warning


@pytest.mark.parametrize(
    "cells",
    [
        "1 0.1 0.001",
        "1 1e-1 1E-03",
        "0 -1 -3",
        "0 1 3",
        "1 10 1000",
        "neat 1:10 1:1,000",
        "1/1 1/10 1/1000",
        "10^0 10^-1 10^-3",
        "1 10-1 10-3",
        "1 10⁻¹ 10⁻³",
        "1x 10x 1000x",
    ],
)
@pytest.mark.parametrize("name", ["Dilution", "dil. factor", "Verdünnung"])
def test_a_dilution_is_asked_for_and_undone(read, name, cells):
    frame = pd.DataFrame({"time": [0, 2, 4], name: cells.split(), "Colonies counted": [50, 40, 30]})
    with pytest.raises(InputError, match=f"--dilution '{name}'"):
        read(frame, value=3)
    assert read(frame, dilution=name).values.tolist() == [50, 400, 30_000]
    assert read(frame, drop=name).values.tolist() == [50, 40, 30]


def test_a_dilution_that_may_be_a_power_of_ten(read):
    with pytest.raises(InputError, match="factors or powers of ten"):
        read("time,dilution,count|0,1,5|1,2,6|2,3,7", dilution=2)
    assert read("time,log dilution,count|0,1,5|1,2,6", dilution=2).values.tolist() == [50, 600]


@pytest.mark.parametrize(
    "text",
    [
        "time,dilution,CFU/mL|0,1e-1,200|1,1e-2,7300|2,1e-4,280000",
        "time,dilution,count|0,100,20|1,100,73|2,100,28",
        "time,dilution rate,count|0,0.1,20|1,0.1,73|2,0.2,28",
    ],
)
def test_a_dilution_that_changes_nothing(read, text):
    assert not read(text).source.warnings


def test_volumes_and_errors_are_scaled_too(read):
    text = "time,dilution,volume plated,count,se|0,10,0.1,5,1|1,100,0.5,6,2|2,,,,"
    assert "--per 'volume plated'" in warning_of(read(text, dilution=2))
    data = read(text, dilution=2, per=3, standard_error="se")
    assert (data.values[:2].tolist(), data.standard_errors[:2].tolist()) == (
        [500, 1200],
        [100, 400],
    )
    assert read(text, dilution=2, per=0.1).values[:2] == pytest.approx([500, 6000])
    with pytest.raises(InputError, match=r"row 2.*'0' is no number above 0"):
        read(text.replace("0.1", "0"), per=3)


def in_turn(name, labels, lag):
    parts = [
        pd.DataFrame({"time": HOURS + lag * k, name: label, "OD": CURVE * 0.6**k})
        for k, label in enumerate(labels)
    ]
    return pd.concat(parts).sort_values("time")


@pytest.mark.parametrize(
    ("name", "labels", "lag"),
    [("Bioreactor", [1, 2], 0.5), ("device_no", [7, 8, 9], 0.01), ("Astia", ["x", "y"], 0.004)],
)
def test_vessels_that_are_read_in_turn_are_series(read, name, labels, lag):
    assert read(in_turn(name, labels, lag)).counts()["series"] == len(labels)


@pytest.mark.parametrize(("name", "labels"), [("Astia", [1, 2]), ("Observer", ["x", "y"])])
def test_other_labels_that_alternate_with_the_values_are_a_warning(read, name, labels):
    assert f"--series '{name}'" in warning_of(read(in_turn(name, labels, 0.5)))


@pytest.mark.parametrize("name", ["Passage", "Runde", "batch"])
def test_transfers_under_any_name(read, name):
    frame = pd.DataFrame({"time": HOURS, name: HOURS // 8, "OD": CURVE[HOURS % 8]})
    assert f"--series '{name}'" in warning_of(read(frame))
    assert not read(frame, series=name).source.warnings
    assert not read(frame, covariates=[name]).source.warnings


@pytest.mark.parametrize(
    ("name", "cells", "advice"),
    [
        ("Units", ["pairs"] * 12 + ["birds"] * 12, "--where"),
        ("Survey method", ["air"] * 20 + ["ground"] * 4, "--where"),
        ("Effort", HOURS % 3 + 1, "--per 'Effort'"),
        ("Total", 2 * CURVE, "--value 'Total'"),
        ("Harvest", HOURS % 2, "--removed 'Harvest'"),
    ],
)
def test_a_column_that_is_known_by_its_name(read, name, cells, advice):
    frame = pd.DataFrame({"time": HOURS, name: cells, "count": CURVE})
    assert advice in warning_of(read(frame))
    assert not read(frame, drop=name).source.warnings


def test_labels_that_bear_on_nothing_are_no_warning(read):
    rng, warned = np.random.default_rng(0), 0
    for seed in range(60):
        sizes = simulate(Params(0.6, 0.3, 0.003, 1), 60, HOURS, seed=seed).values
        others = {"Team": rng.choice([*"abc"], 24), "Era": HOURS // 9, "Shift": HOURS % 2}
        frame = pd.DataFrame({"year": HOURS, "count": sizes * rng.lognormal(0, 0.2, 24), **others})
        warned += bool(read(frame).source.warnings)
    assert not warned


def test_a_fault_of_one_group_warns_only_there(read):
    frame = pd.DataFrame({"site": ["a"] * 12 + ["b"] * 12, "time": HOURS % 12, "count": CURVE})
    frame["method"] = ["air"] * 18 + ["ground"] * 6
    assert [bool(g.data.source.warnings) for g in read(frame, by="site")] == [False, True]


def parts(names):
    counts = np.random.default_rng(1).poisson(12, (24, len(names)))
    return pd.DataFrame(counts, columns=names).assign(Yhteensa=counts.sum(axis=1), Year=HOURS)


def test_parts_beside_their_total_are_a_question(read):
    with pytest.raises(InputError, match=r"--value 'Yhteensa'.*--wide"):
        read(parts(["Stop1", "Stop2", "Stop3"]))


@pytest.mark.parametrize(("names", "wide"), [(["Site 1", "Site 2"], None), (["m", "f"], True)])
def test_populations_beside_their_total_are_a_warning(read, names, wide):
    data = read(parts(names), wide=wide)
    assert data.source.values == tuple(names)
    assert "--value 'Yhteensa'" in warning_of(data)


@pytest.mark.parametrize(
    ("name", "labels"),
    [("variable", ["a", "b"]), ("what", ["biomass", "catch"]), ("site", ["north", "Total"])],
)
def test_series_that_may_measure_different_things(read, name, labels):
    assert "--where" in warning_of(read(in_turn(name, labels, 0)))


@pytest.mark.parametrize("name", ["Logc", "LOGC", "logn", "LnOD", "logabund", "CountLog", "cfulog"])
def test_more_names_of_logarithms(read, name):
    with pytest.raises(InputError, match="look like logarithms"):
        read(f"time,{name}|0,3.1|1,3.7")


@pytest.mark.parametrize("name", ["Logan", "Loggerhead", "Catalog", "Logger 1", "Lnares"])
def test_names_that_only_look_so(read, name):
    assert read(f"time,{name}|0,3.1|1,3.7").values.tolist() == [3.1, 3.7]


def steady(level, seed):
    """With a noise in proportion to the size."""
    theta = Params(0.5, 0, 0.5 / level, 1e-3 * level**0.5, environment=0.15)
    return simulate(theta, level, HOURS, seed=seed).values


def pooled(*series):
    labels = np.repeat([*"abcd"][: len(series)], 24)
    return Data(np.tile(HOURS, len(series)), np.concatenate(series), labels)


@pytest.mark.parametrize("ratio", [6, 1e3, 1e-6])
def test_series_that_keep_to_levels_far_apart_are_unlike(ratio):
    data = pooled(steady(100, 0), steady(100 * ratio, 1))
    assert "unlike series" in fit(data, estimate_environment=True).summary().verdict


def test_the_short_answer_says_so_though_its_model_has_no_capacity():
    data = pooled(steady(100, 0), steady(1e5, 1))
    answer = select(data, models=["exponential"]).summary().answer
    assert any("The series are unlike" in line for line in answer)


def test_series_that_are_alike_on_other_scales():
    assert unlike_levels(pooled(10 * 1.3**HOURS, 1e5 * 1.3**HOURS)) is None
    assert unlike_levels(pooled(steady(100, 0), steady(130, 1))) is None
    founders = [simulate(Params(0.5, 0.45, 0.001, 1), n, HOURS[:8], seed=4) for n in (3, 40)]
    values = np.concatenate([series.values.round() for series in founders])
    assert unlike_levels(Data(np.tile(HOURS[:8], 2), values, np.repeat([1, 2], 8))) is None
    data = pooled(steady(100, 0), steady(1e4, 1))
    own = fit(data, model="logistic", effects={"capacity": "C(series)"})
    assert "unlike" not in " ".join(own.warnings)


@pytest.mark.parametrize(
    ("level", "code", "places"),
    [
        (30, 999, [4]),
        (30, 9999, [0, 23]),
        (5e4, 999, [3, 9]),
        (8, 99, [2, 3, 11]),
        (1, 99.9, [5, 8]),
    ],
)
def test_a_code_for_a_missed_count(level, code, places):
    values = steady(level, 2).copy()
    values[places] = code
    (warning,) = suspect_values(Data(HOURS, values))
    assert f"--missing {code}" in warning
    assert f"row {places[0] + 1} " in warning


def test_true_counts_are_seldom_suspect():
    designs = [(Params(0.5, 0.6, 0.001, 1), 30), (Params(0.6, 0.3, 0.0003, 1), 990)]
    series = [
        simulate(theta, start, np.arange(30), seed=seed, method="jump")
        for theta, start in designs
        for seed in range(60)
    ]
    assert sum(data.counts()["extinctions"] for data in series) > 30
    assert sum(999 in data.values for data in series) > 3
    assert not any(map(suspect_values, series))


@pytest.mark.parametrize(
    ("name", "code"), [("covariates", -999), ("removed", -99.9), ("standard_errors", 9999)]
)
def test_a_code_in_another_column(name, code):
    column = np.where(HOURS == 6, code, HOURS % 3 / 100)
    given = {name: {"rain": column} if name == "covariates" else column}
    (warning,) = suspect_values(Data(HOURS, CURVE, **given))
    assert f"row 7 (index 6) is {code}" in warning


def test_a_dilution_or_a_unit_of_each_series(read):
    for name, labels in (("Dilution", [1e-4, 1e-6]), ("Units", ["pairs", "kg"])):
        frame = in_turn("strain", "ab", 0)
        frame[name] = np.where(frame.strain == "a", *labels)
        assert f"--by '{name}'" in warning_of(read(frame))
    with pytest.raises(InputError, match="the row 'Dilution' would change the values"):
        read("Time (h),0,2,4|Colonies,20,30,25|Dilution,10,100,1000")


def test_a_mark_at_each_transfer_is_not_offered_as_a_label(read):
    frame = pd.DataFrame({"time": HOURS, "transfer": 1 * (HOURS % 8 == 7), "OD": CURVE[HOURS % 8]})
    assert "--series and a column that numbers them" in warning_of(read(frame))


def test_a_total_of_something_else_is_no_warning(read):
    frame = pd.DataFrame({"time": HOURS, "count": CURVE, "Total rainfall": 500 + HOURS % 5})
    assert not read(frame).source.warnings


@pytest.mark.parametrize("labels", [("10^-3", "10^-4"), ("10⁻³", "10⁻⁴"), ("1:10", "1:100")])
def test_series_that_are_named_like_dilutions(read, labels):
    wide = pd.DataFrame({"time": HOURS, labels[0]: CURVE, labels[1]: CURVE[::-1] / 2})
    assert "named like dilutions" in warning_of(read(wide, wide=True))
    assert not read(wide, value=labels).source.warnings
    long = wide.melt("time", var_name="plate", value_name="count")
    assert "--dilution 'plate'" in warning_of(read(long, time="time"))


@pytest.mark.parametrize(
    ("labels", "are_unlike"),
    [(("abundance", "biomass"), True), (("OD600", "cells"), True), (("pop A", "pop B"), False)],
)
def test_measures_of_like_size_under_any_name(read, labels, are_unlike):
    wide = pd.DataFrame({"time": HOURS, labels[0]: CURVE, labels[1]: 1.1 * CURVE})
    warnings = read(wide.melt("time", var_name="name")).source.warnings
    assert ["may measure different things" in text for text in warnings] == [True] * are_unlike
