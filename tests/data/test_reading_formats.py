"""However a table is saved or spelled, it gives the same bits."""

import datetime as dt
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from estimators.data import Data
from estimators.data.reading import read_data
from estimators.errors import InputError

CLEAN = "site,time,count\nNörd,0,12.5\nNörd,0.5,1234.5\nNörd,2,\nSüd,0,7\nSüd,3,0\n"
ROWS = [line.split(",") for line in CLEAN.splitlines()]
EXPECTED = [[12.5, 7], [1234.5, 0], [0.5, 3]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **options):
    stream = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    return read_data(stream, **options)


def transitions(data):
    return [part.tolist() for part in data.transitions]


def joined(rows, separator=","):
    return "\n".join(separator.join(row) for row in rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


SPELLINGS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "two encodings": CLEAN.encode().replace("ö".encode(), b"\xf6", 1),
    "combining accent": CLEAN.replace("ö", "o\u0308", 1),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " , ")},
    "aligned": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "quoted": joined([f'"{cell}"' for cell in row] for row in ROWS),
    "capitals": CLEAN.replace("site,time,count", " SITE ,Time,COUNT"),
    "reversed columns": joined(row[::-1] for row in ROWS),
    "reversed rows": joined(ROWS[:1] + ROWS[:0:-1]),
    "titles": "Robins, all ages\nExported,2024-01-05\nRows,5\n\n" + CLEAN,
    "comments": '# a "lone quote\n' + CLEAN.replace("Süd,0", "# moved, 2 km\nSüd,0"),
    "commented header": "# " + CLEAN,
    "units": CLEAN.replace("count\n", "count\n,days,birds\n"),
    "groups": "where,when,what\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "totals": CLEAN + "Total,,1254\nCounted by the wardens\n",
    **{f"missing {gap}": CLEAN.replace(",\n", f",{gap}\n") for gap in ("NA", "nan", "#N/A", "-")},
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling(name):
    data = read(SPELLINGS[name])
    assert transitions(data) == EXPECTED
    assert set(data.series) == {"Nörd", "Süd"}
    assert data.counts()["missing"] == 1


def test_kinds_of_source(tmp_path, monkeypatch):
    path = tmp_path / "birds.csv"
    path.write_bytes(CLEAN.encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    frame = pd.read_csv(path)
    frames = frame, frame.set_index(["site", "time"]), frame.convert_dtypes()
    for source in (path, str(path), "-", io.StringIO(CLEAN), *frames):
        assert transitions(read_data(source)) == EXPECTED
    assert read_data(path).source.name == str(path)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_floats_and_whole_labels_round_trip(options):
    rng = np.random.default_rng(1)
    times, values, series = rng.random(600), rng.lognormal(0, 20, 600), np.arange(600) % 12
    frame = pd.DataFrame({"series": series, "time": times, "value": values})
    data = read(frame.to_csv(index=False, **options))
    assert transitions(data) == transitions(Data(times, values, series))
    assert data.source.notes == ()


def test_rows_are_those_of_the_file():
    data = read('Title\n\ntime,count,note\n0,5,"two\nlines"\n\n# gap\n1,6,\n')
    assert data.source.rows.tolist() == [4, 8]
    assert {"skipped row 1: above the table", "skipped row 7: comments"} <= set(data.source.notes)


def test_encoding_option():
    data = read("время,N\n0,5\n1,6\n".encode("cp1251"), encoding="cp1251", time="ВРЕМЯ")
    assert data.source.time == "время"


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ('t,n\n0,"1,234"\n1,950', {"decimal": "."}, [1234, 950]),
        ('t,n\n0,"1,234"\n1,950', {"decimal": ","}, [1.234, 950]),
        ('t,n\n0,"1,234"\n1,"1,234,567"', {}, [1234, 1234567]),
        ("t;n\n0,5;1,234\n1;950", {}, [1.234, 950]),
        ("t;n\n0,5;1.234\n1;950", {}, [1234, 950]),
        ("t,n\n0,1.234\n1,950", {}, [1.234, 950]),
        ("t\tn\n0\t1.234\n1\t2.345", {}, [1.234, 2.345]),
        ("t;n\n0;1'234\n1;12 345", {}, [1234, 12345]),
    ],
)
def test_decimal_marks(text, options, values):
    assert read(text, **options).values.tolist() == values


@pytest.mark.parametrize(
    ("cells", "options", "times", "unit"),
    [
        (["2024-02-28", "2024-03-01"], {}, [0, 2], "days"),
        (["28/02/2024", "01/03/2024"], {}, [0, 2], "days"),
        (["2/28/24", "3/1/24"], {}, [0, 2], "days"),
        (["28 Feb 2024", "March 1, 2024"], {}, [0, 2], "days"),
        (["20240228", "20240301"], {}, [0, 2], "days"),
        (["2024-02", "2024-03"], {}, [0, 29], "days"),
        (["01.02.2024", "01.03.2024"], {"dates": "day-first"}, [0, 29], "days"),
        (["01.02.2024", "01.03.2024"], {"dates": "month-first"}, [0, 1], "days"),
        (["2024-01-01 6:00 AM", "2024-01-01 12:00 PM"], {}, [0, 0.25], "days"),
        (["2024-03-31T00:00+01:00", "2024-03-31T13:00+02:00"], {}, [0, 0.5], "days"),
        (["0:15:00", "25:30:00"], {}, [0.25, 25.5], "hours"),
        (["1990", "1992"], {}, [1990, 1992], None),
    ],
)
def test_times(cells, options, times, unit):
    data = read("date;count\n" + "".join(f"{cell};5\n" for cell in cells), **options)
    assert (data.times.tolist(), data.source.time_unit) == (times, unit)


def test_dates_and_durations_in_a_frame():
    dated = pd.DataFrame({"count": [1, 2]}, pd.to_datetime(["2024-01-01", "2024-01-04"]))
    timed = pd.DataFrame({"time": pd.to_timedelta([30, 1530], "min"), "count": [1, 2]})
    assert read_data(dated).times.tolist() == [0, 3]
    assert read_data(timed).times.tolist() == [0.5, 25.5]


def test_workbook_with_titles_and_notes():
    rows = [["Growth at pH 6"], [], [None, "Day", "Density"], [None, 0, 1.234], [None, "2", "0,5"]]
    data = read(workbook(about=[["Counted weekly"]], counts=rows))
    assert transitions(data) == [[1.234], [0.5], [2]]
    assert data.source.rows.tolist() == [4, 5]


def test_choice_of_sheet():
    content = workbook(a=[["t", "n"], [0, 1], [1, 2]], b=[["t", "n"], [0, 3], [1, 4]])
    for sheet in ("B", 2, "2"):
        assert read(content, sheet=sheet).values.tolist() == [3, 4]
    for sheet in (None, "c"):
        with pytest.raises(InputError, match=r"--sheet.*'a', 'b'"):
            read(content, sheet=sheet)


def test_workbook_dates():
    rows = [["date", "n"], [dt.date(2024, 1, 1), 1], [dt.datetime(2024, 1, 2, 12), 2]]
    assert read(workbook(a=rows)).times.tolist() == [0, 1.5]


@pytest.mark.parametrize("style", ["h:mm:ss", "[h]:mm:ss"])
def test_workbook_durations_pass_a_day(style):
    book = openpyxl.Workbook()
    book.active.append(["Time", "OD600"])
    for days in (0, 0.5, 1, 2.25):
        book.active.append([days, 0.1])
        book.active.cell(book.active.max_row, 1).number_format = style
    assert read(saved(book)).times.tolist() == [0, 12, 24, 54]


def test_uncomputed_formulas_are_noted():
    data = read(workbook(a=[["t", "n"], [0, 1], [1, "=B2*2"], [2, 4]]))
    assert "never computed" in data.source.notes[0]
