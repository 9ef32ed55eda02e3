"""Data, groups, and each option of reading, in Python and on the command line."""

import bz2
import gzip
import lzma
import math
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from estimators import Data, InputError, Params, get_backend, read_data
from estimators.data.reading import read_groups

PLAIN = "t,n\n0,4\n1,5\n3,7\n"
DATES = "date,n\n2024-01-30,4\n2024-02-01,5\n2024-02-29,7\n2024-03-01,8\n"
ACROSS = "site,2001,2002\nNorth,41,47\nSouth,39,50\n"
CLOCK = "time,n\n15:00,4\n18:00,5\n"
CASES = [  # A file, its options in Python and as flags, and the starts and gaps that are read.
    (
        "year,month,n\n2024,1,4\n2024,2,5\n",
        {"time": ["year", "month"]},
        "--time year --time month",
        [(4, 31)],
    ),
    ("p,q,r\n0,1,5\n2,1,6\n", {"time": "p", "value": 3}, "--time p --value 3", [(5, 2)]),
    ("t,a,q\n0,1,5\n2,3,6\n", {"wide": True}, "--wide", [(1, 2), (5, 2)]),
    (
        "t,n,u,d\n0,1,a,0\n1,2,a,0\n0,3,b,0.5\n2,4,b,0.5\n0,5,c,7\n1,6,c,7\n",
        {"value": "n", "series": ["u"], "where": {"d": [0, 0.5]}},
        "--value n --series u --where d=0 --where d=0.5",
        [(1, 1), (3, 2)],
    ),
    (ACROSS, {"across": True}, "--across", [(41, 1), (39, 1)]),
    (ACROSS, {"drop": ["North"]}, "--drop North", [(39, 1)]),
    (ACROSS, {"value": ["North"]}, "--value North", [(41, 1)]),
    (
        "t,2001,2002\n0,41,47\n2,39,50\n",
        {"across": False, "wide": True},
        "--no-across --wide",
        [(41, 2), (47, 2)],
    ),
    ("t,A1,A2,A3\n0,1,5,2\n2,3,6,9\n", {"drop": ["A1", "A3"]}, "--drop A1 --drop A3", [(5, 2)]),
    (PLAIN, {"window": (1, 3)}, "--window 1:3", [(5, 2)]),
    (PLAIN, {"window": (1, None)}, "--window 1:", [(5, 2)]),
    (PLAIN, {"window": (None, 1)}, "--window :1", [(4, 1)]),
    (DATES, {"window": ("2024-02-01", "2024-02")}, "--window 2024-02-01:2024-02", [(5, 28)]),
    (
        "t,n\n0,4\n1,#SAT\n2,9999\n3,-1\n4,5\n",
        {"missing": ["#SAT", 9999, "negative"]},
        "--missing #SAT --missing 9999 --missing negative",
        [(4, 4)],
    ),
    ("t,n\n0,4\n1,9999\n2,5\n", {"missing": 9999}, "--missing 9999", [(4, 2)]),
    ("t,log10 CFU\n0,1\n1,1.1\n", {"logs": 10}, "--logs 10", [(10, 1)]),
    ("t,n\n0,3\n1,3.1\n", {"logs": 2}, "--logs 2", [(8, 1)]),
    ("t,ln(N)\n0,2\n1,2.1\n", {"logs": "e"}, "--logs e", [(math.exp(2), 1)]),
    ("t,log10 CFU\n0,4\n1,5\n", {"logs": "none"}, "--logs none", [(4, 1)]),
    ("time,n\n0,1\n1,2\n\ntime,n\n0,30\n2,40\n", {"block": 2}, "--block 2", [(30, 2)]),
    (CLOCK, {"clock": "h:mm"}, "--clock h:mm", [(4, 3)]),
    (CLOCK, {"clock": "m:ss"}, "--clock m:ss", [(4, 0.05)]),
    ("t;n\n0;1.234\n1;2.345\n", {"decimal": "."}, "--decimal .", [(1.234, 1)]),
    (
        "день;число\n01/02/2024;1,234\n01/03/2024;2,345\n",
        {"encoding": "cp1251", "decimal": ",", "dates": "day-first", "value": "число"},
        "--encoding cp1251 --decimal , --dates day-first --value число",
        [(1.234, 29)],
    ),
    ("t,n\n0,4\n1,0\n2,5\n", {"false_zeros": "missed"}, "--false-zeros missed", [(4, 2)]),
    (PLAIN, {"false_zeros": "error"}, "--false-zeros error", [(4, 1), (5, 2)]),
]
THETA, PARAMS = Params(1, 0.5, 0.015, 1), "birth=1,death=0.5,crowding=0.015,noise=1"


@pytest.mark.parametrize(("text", "options", "flags", "expected"), CASES, ids=[c[2] for c in CASES])
def test_an_option(document, text, options, flags, expected):
    Path("a.csv").write_text(text, "cp1251")
    data = read_data(source="a.csv", **options)
    assert np.c_[data.transitions.x, data.transitions.dt] == pytest.approx(np.array(expected))
    assert_the_command_reads(document, f"a.csv {flags}", data)


def assert_the_command_reads(document, arguments, data):
    result = document(f"compare {arguments} --params {PARAMS} --backend euler")
    assert result["counts"] == data.counts()
    assert result["truth"] == pytest.approx(get_backend("quadrature").loglik(THETA, data), abs=1e-6)


def test_formulas_in_a_sheet(document):
    book = openpyxl.Workbook()
    for row in (("day", "count"), (0, 3), (1, 7), (2, "=B3+1")):
        book.active.append(row)
    book.save("blank.xlsx")
    with zipfile.ZipFile("blank.xlsx") as blank, zipfile.ZipFile("a.xlsx", "w") as zeroed:
        for name in blank.namelist():
            zeroed.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", blank.read(name)))
    with pytest.raises(InputError):
        read_data("a.xlsx")
    for formulas, ends in (("missed", [7]), ("stored", [7, 0])):
        data = read_data("a.xlsx", sheet=1, formulas=formulas)
        assert data.transitions.y.tolist() == ends
        assert_the_command_reads(document, f"a.xlsx --sheet 1 --formulas {formulas}", data)


def test_compressed_files():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.csv", PLAIN)
    for suffix, module in (("gz", gzip), ("bz2", bz2), ("xz", lzma)):
        Path(f"a.{suffix}").write_bytes(module.compress(PLAIN.encode()))
    for suffix in ("zip", "gz", "bz2", "xz"):
        assert read_data(f"a.{suffix}").values.tolist() == [4, 5, 7]


def test_counts_with_error():
    Path("a.csv").write_text("t,n,se\n0,4,1\n0,6,2\n1,0,\n2,5,3\n")
    read = read_data("a.csv", false_zeros="kept", repeats=True, standard_error="se")
    errors = [1, 2, math.nan, 3]
    made = Data(
        times=[0, 0, 1, 2],
        values=[4, 6, 0, 5],
        false_zeros="kept",
        repeats=True,
        standard_errors=errors,
        source=read.source,
    )
    for data in (read, made):
        assert (data.times.tolist(), data.values.tolist()) == ([0, 0, 1, 2], [4, 6, 0, 5])
        assert (list(data.false_zeros), data.is_exact, data.series) == ([2], False, None)
        assert data.standard_errors == pytest.approx(errors, nan_ok=True)
        assert data.source.name == "a.csv"
        with pytest.raises(InputError):
            _ = data.transitions


def test_the_parts_of_data():
    data = Data([2, 1, 0, 0, 3], [20, math.nan, 12, 7, 0], series=list("aaabb"))
    assert (data.is_exact, data.source, data.standard_errors) == (True, None, None)
    assert (list(data.series), data.first_values.tolist()) == (list("aaabb"), [12, 7])
    paths = [(times.tolist(), values.tolist()) for times, values in data.paths()]
    assert paths == [([0, 2], [12, 20]), ([0, 3], [7, 0])]
    assert [(group.labels, group.data.first_values[0]) for group in data.split()] == [
        (("a",), 12),
        (("b",), 7),
    ]


def test_the_source():
    source = read_data("counts.csv").source
    assert (source.name, source.time, source.time_unit) == ("counts.csv", "year", None)
    assert (source.values, source.series, source.rows[0]) == (("count",), ("site",), 2)
    for text, unit in ((DATES, "days"), (CLOCK, "hours")):
        Path("a.csv").write_text(text)
        assert read_data("a.csv").source.time_unit == unit


def test_groups():
    Path("sites.csv").write_text("Site,2001,2002,2003\nNorth,41,47,56\nSouth,39,lost,50\n")
    north, south = read_groups(source="sites.csv", by="series")
    assert (north.labels, north.problem) == (("North",), None)
    assert (north.data.values.tolist(), south.data) == ([41, 47, 56], None)
    assert "lost" in south.problem
    groups = read_groups(pd.read_csv("counts.csv"), ["site"], window=(0, 1))
    assert (len(groups), groups.columns, groups.source.time) == (3, ("site",), "year")
    assert [group.data.values.tolist() for group in groups] == [[9, 14], [12, 11], [2, 1]]
