import json
import math
from pathlib import Path

import pytest

from estimators import Data, Params, compare
from estimators._support.records import prepare
from estimators.errors import InputError
from estimators.studies.comparison.storage import load, save

STORED = Path(__file__).parent / "format-1" / "results.json"
"""Never write this again: it must open in every later release."""


def test_format_1_opens_with_its_infinities():
    result = load(STORED)
    truth, euler, impossible, declines, breaks = result.rows
    assert result.truth == -2.132131297980267
    assert result.params == Params(20, 18, 1, 0.1)
    assert result.source.values == ("n",)
    assert (truth.error, len(truth.sweep)) == (0, 4)
    assert euler.error == pytest.approx(sum(euler.errors))
    assert (impossible.loglik, impossible.bias, impossible.error) == (
        -math.inf,
        -math.inf,
        math.inf,
    )
    assert impossible.logliks == (-math.inf,) * 3
    assert impossible.errors[-1] == impossible.sweep[0].error == math.inf
    assert (declines.status, declines.error) == ("declined", None)
    assert breaks.reason == "RuntimeError: no luck"


@pytest.mark.parametrize("detailed", [False, True])
def test_a_comparison_comes_back_as_it_was_saved(tmp_path, detailed):
    result = compare(
        Data([0, 1, 2], [9, 12, 11]), Params(1, 0.5, 0.04, 1), "euler", detailed=detailed
    )
    save(result, tmp_path / "results.json")
    assert load(tmp_path / "results.json") == result


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format=2, rows=0), "format 2.*upgrade"),
        (lambda d: d.update(format="1"), "no format number"),
        (lambda d: d.pop("rows"), "lacks rows"),
        (lambda d: d.update(rows=[]), "lacks rows"),
        (lambda d: d.update(tolerance=None), "tolerance"),
        (lambda d: d.update(truth=10**400), "damaged"),
        (lambda d: d["counts"].pop("series"), "counts"),
        (lambda d: d["params"].update(noise=-1), "damaged.*noise"),
        (lambda d: d["transitions"]["x"].pop(), "differ in number"),
        (lambda d: d["rows"][1].update(seconds="quick"), r"rows\[1\].seconds cannot be 'quick'"),
        (lambda d: d["rows"][1].update(seconds=None), "no time"),
        (lambda d: d["rows"][1].update(error=-1), "negative"),
        (lambda d: d["rows"][1].update(status="fine"), "status cannot be"),
    ],
)
def test_a_wrong_document_is_refused(tmp_path, change, message):
    document = json.loads(STORED.read_text())
    change(document)
    (tmp_path / "results.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "results.json")


@pytest.mark.parametrize(
    "content",
    [b"", b"[]", b"\xff\x00\xfe", STORED.read_bytes()[:999], b"[" * 10**5],
    ids=["empty", "list", "binary", "cut", "deep"],
)
def test_what_is_no_document_is_refused(tmp_path, content):
    (tmp_path / "results.json").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path / "results.json")


def test_a_folder_is_probed_without_a_trace(tmp_path):
    prepare(tmp_path / "new" / "deep")
    assert not list((tmp_path / "new" / "deep").iterdir())
    with pytest.raises(InputError, match="is a folder"):
        prepare(tmp_path / "new", "deep")
