import json

import pandas as pd
import pytest

from estimators.cli import main


@pytest.fixture
def study(tmp_path, capsys):
    def call(arguments):
        with pytest.raises(SystemExit) as ended:
            main(["study", "--workers", "1", "--out", str(tmp_path), *arguments.split()])
        return ended.value.code, *capsys.readouterr()

    return call


def test_the_json_the_text_and_the_folder_agree(study, tmp_path):
    arguments = "--replicates 2 --params birth=21 --backend quadrature --backend euler"
    status, out, err = study(f"{arguments} --json")
    summary, table = json.loads(out), pd.read_csv(tmp_path / "estimates.csv")
    assert (status, summary["format"], summary["params"]["birth"]) == (0, 1, 21)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert "[4/4]" in err
    assert list(table)[:6] == ["replicate", "backend", "birth", "death", "crowding", "noise"]
    assert list(table.backend) == ["quadrature", "euler"] * 2
    bias = table.birth[(table.backend == "quadrature") & ~table.extinct].mean() - 21
    assert summary["groups"][0]["quantities"]["birth"]["bias"] == pytest.approx(bias)
    assert f"{bias:+.3g} (" in study(arguments)[1]
    status, out, err = study(f"{arguments} --seed 1")
    assert (status, out) == (2, "")
    assert "different settings" in err


def test_a_study_in_which_nothing_converges_exits_with_1(study):
    status, out, _ = study("--replicates 2 --params birth=0,death=2000")
    assert status == 1
    assert "commonest failure (extinct): too little data" in out
