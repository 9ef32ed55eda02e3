import pytest

PROGRAM = """
from estimators import Params, compare, fit, read_data, validate
from estimators.studies import study

data = read_data("counts.csv", value=2)
print(fit(data, backend="euler", fixed={"death": 0.5, "crowding": 0.01}))
print(compare(data, Params(1, 0.5, 0.01, 1), "euler"))
print(validate("euler", checks="absorption"))
print(study("paper", "euler", replicates=1, workers=1))
"""


@pytest.fixture(autouse=True)
def _counts(tmp_path):
    (tmp_path / "counts.csv").write_text("t,数\n0,9\n1,14\n2,21\n3,19\n4,30\n", "utf-8")


@pytest.mark.parametrize(("encoding", "name"), [("ascii", rb"\u6570"), ("utf-8", "数".encode())])
def test_results_print_in_any_encoding(python, encoding, name):
    assert python("-c", PROGRAM, PYTHONIOENCODING=encoding).count(b"value = " + name) == 2


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("validate euler --check absorption", b"euler: PASSED"),
        ("fit counts.csv --value 2 --backend euler --fix death=0.5,crowding=0.01", rb"= \u6570"),
    ],
)
def test_commands_print_in_any_encoding(python, command, expected):
    assert expected in python("-m", "estimators", *command.split(), PYTHONIOENCODING="cp1252")
