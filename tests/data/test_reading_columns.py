"""Which columns are guessed, and the options that name them."""

import io
import itertools

import pytest

from estimators.data.reading import read_data


def read(text, **options):
    return read_data(io.StringIO(text.replace("/", "\n")), **options)


def columns(data):
    return data.source.time, list(data.source.values), list(data.source.series)


def crossed(header, *levels):
    rows = [",".join(map(str, (*row, n))) for n, row in enumerate(itertools.product(*levels), 1)]
    return "/".join([header, *rows])


@pytest.mark.parametrize(
    ("text", "time", "values", "series"),
    [
        ("SampleYear,PopulationTotal/1970,7/1973,4", "SampleYear", ["PopulationTotal"], []),
        ("year,Nhat,sehat,rain,foo/1960,,,1,2/1961,0.2,0.07,3,4", "year", ["Nhat"], []),
        ("year,robins,rain/1960,5,1/1961,6,2", "year", ["robins"], []),
        (",year,robins/0,1960,5/1,1961,6", "year", ["robins"], []),
        ("foo,bar/0,5/1,3", "foo", ["bar"], []),
        ("0,5/1,3", "column 1", ["column 2"], []),
        ("Time index t,Time (min),Density/0,0,1/1,16,2/2,32,3", "Time (min)", ["Density"], []),
        ("year,day,count/2020,1,5/2020,2,6", "day", ["count"], []),
        ("Time,Site 1,Site 3/0,1,2/1,3,4", "Time", ["Site 1", "Site 3"], []),
        ("time,1,2/0,1,2/1,3,4", "time", ["1", "2"], []),
        ("time,A1,B7,Temp/0,1,2,37/1,3,4,37", "time", ["A1", "B7"], []),
        ("Day,Counts,/,A,B/0,1,2/1,3,4", "Day", ["A", "B"], []),
        ("value,series,time/5,1,0/6,1,1/7,2,2", "time", ["value"], ["series"]),
        ("id,time,count/1,0,5/2,1,6/3,2,7", "time", ["count"], []),
        ("site,year,count/a,1,5/a,2,6/b,3,7/b,4,8", "year", ["count"], ["site"]),
        ("time,od,conc/0,1,5/1,2,5/2,3,0/3,4,0", "time", ["od"], []),
        (crossed("ID,day,Nhat", ["G1", "G2"], [0, 7]), "day", ["Nhat"], ["ID"]),
        (crossed("jar,day,n", ["#1", "#2"], [0, 7]), "day", ["n"], ["jar"]),
        (crossed("pop,t,n", ["EU", "NA"], [0, 7]), "t", ["n"], ["pop"]),
        (crossed("foo,t,n", "ab", [0, 7]), "t", ["n"], ["foo"]),
        (
            crossed("Paper,Species,Treatment,Time,Individuals", "x", "ab", "cd", [0, 1]),
            "Time",
            ["Individuals"],
            ["Species", "Treatment"],
        ),
        (
            crossed("strain,replicate,conc,time,value", "DT", [1, 2], [0, 0.24], [0, 1]),
            "time",
            ["value"],
            ["conc", "replicate", "strain"],
        ),
    ],
)
def test_guesses(text, time, values, series):
    assert columns(read(text)) == (time, values, series)


def test_guesses_are_noted():
    assert read("jar,day,N,rain/a,0,1,3/a,1,2,3/b,0,3,3/b,1,4,3").source.notes == (
        "took time from 'day' (--time)",
        "took values from 'N' (--value)",
        "told series apart by 'jar' (--series)",
        "did not use 'rain'",
    )


@pytest.mark.parametrize(
    "options",
    [
        {"time": " FOO ", "value": "Baz", "series": "bar"},
        {"time": 1, "value": ["3"], "series": [2]},
    ],
)
def test_columns_by_name_or_position(options):
    data = read("foo,bar,baz/0,1,5/0,2,6/2,1,7/3,2,8", **options)
    assert [part.tolist() for part in data.transitions] == [[5, 6], [7, 8], [2, 3]]


@pytest.mark.parametrize("options", [{"wide": True}, {"value": ["foo", "bar"]}])
def test_wide(options):
    data = read("year,foo,bar,note/0,1,2,dry/1,3,,/2,5,6,wet", **options)
    assert [part.tolist() for part in data.transitions] == [[2, 1, 3], [6, 3, 5], [2, 1, 1]]
    assert data.source.rows.tolist() == [2, 3, 4, 2, 3, 4]


def test_wide_with_a_key():
    data = read("site,t,a,a/x,0,1,2/x,1,3,4/y,0,5,6/y,1,7,8", wide=True)
    assert data.counts()["series"] == 4
    assert data.series[0] == "x / a (column 3)"


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ({"conc": "0.5", "STRAIN": "aa"}, [1, 2]),
        ({"conc": [0.5, "1e1"], "strain": "Aa"}, [5, 6, 7, 8]),
        ({"strain": "B", "conc": 10}, [11, 12]),
    ],
)
def test_where(where, values):
    text = crossed("strain,conc,time,value", ["aa", "Aa", "b"], ["0.50", "10.0"], [0, 1])
    assert read(text, where=where).values.tolist() == values


def test_labels_that_are_equal_only_as_numbers_stay_apart():
    assert set(read(crossed("plot,t,n", ["1.1", "1.10"], [0, 1])).series) == {"1.1", "1.10"}


def test_likely_slips_are_noted():
    notes = " ".join(read("series,time,value/a,0,5/a,1/A,2,7/a,3,-/a,4,9").source.notes)
    for slip in ("last cells of row 3", "letter case", "label of row 4", "not as zero"):
        assert slip in notes


def test_false_zeros_are_passed_on():
    assert read("t,n/0,5/1,0/2,6", false_zeros="missed").transitions.dt.tolist() == [2]
