import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import estimators
from benchmarks import accuracy, baselines, catalogue, common, selection, speed
from estimators import DeclinedError, get_backend, list_backends, list_filters
from estimators.backends import registry
from estimators.studies.scenarios import SCENARIOS


def test_the_lapack_baseline_is_the_papers_scheme(paper, series):
    few = [column[:5] for column in series.transitions]
    ours = get_backend("upwind", spacing=1e-3, step=1e-3, upper=6).log_density(paper, *few)
    assert baselines.lapack(paper, *few) == pytest.approx(ours, abs=1e-10)


def test_the_scalar_baseline_estimates_the_likelihood(paper, series):
    """Its sd is 0.03, so this allows 6 of them."""
    assert baselines.scalar(paper, *series.transitions).sum() == pytest.approx(57.02, abs=0.18)


def test_the_suite_follows_the_registry():
    assert list_backends() == catalogue.BACKENDS
    assert [name for name in list_backends() if get_backend(name).random] == catalogue.SAMPLERS
    assert list_filters() == catalogue.FILTERS
    assert list(SCENARIOS) == catalogue.SCENARIOS


def test_the_suite_loads_where_the_package_is_not_built():
    """asv imports each of its modules, in an environment with any commit's dependencies."""
    program = (
        "import importlib, pkgutil, subprocess, sys\n"
        "sys.modules.update(estimators=None, asv=None); subprocess.Popen = None\n"
        "for module in pkgutil.iter_modules(['benchmarks'], 'benchmarks.'):\n"
        "    print(importlib.import_module(module.name).__name__)"
    )
    assert b"benchmarks.speed" in subprocess.check_output(
        [sys.executable, "-c", program], cwd=catalogue.ROOT
    )


def test_the_suite_is_made_of_the_code_that_users_get():
    assert Path(common.tracking.__file__).samefile(
        Path(estimators.__file__).with_name("benchmarks") / "tracking.py"
    )
    for name, suite in {"Speed": speed, "Accuracy": accuracy, "Noise": accuracy}.items():
        assert issubclass(getattr(suite, name), getattr(common.tracking, name))


def test_asv_installs_the_packages_own_dependencies():
    settings = json.loads((catalogue.ROOT / "asv.conf.json").read_text())
    assert "matrix" not in settings
    assert "--no-deps" not in " ".join(settings["install_command"])


def test_the_default_set_leaves_out_the_slow_benchmarks():
    assert re.search(selection.DEFAULT, "speed.Speed.time_loglik('fd', 'paper')")
    assert not re.search(selection.DEFAULT, "speed.FirstCall.timeraw_first_call('fd')")


@pytest.mark.parametrize(
    "call",
    [
        lambda: common.backend("not-yet-written"),
        lambda: common.problem("not-yet-written"),
        lambda: common.part("estimators", "not_yet_written"),
        lambda: common.part("estimators.not.yet", "written"),
    ],
)
def test_what_a_commit_lacks_is_skipped(call):
    with pytest.raises(NotImplementedError):
        call()


def test_a_nan_is_no_skip():
    with pytest.raises(ValueError, match="nan"):
        accuracy.tracked(float("nan"), 0)


@pytest.mark.parametrize("line", ["import not_installed", "from os import nothing", "len.nothing"])
def test_what_cannot_be_imported_is_no_skip(tmp_path, monkeypatch, line):
    Path(tmp_path, "broken.py").write_text(line)
    monkeypatch.setattr(estimators, "__path__", [*estimators.__path__, str(tmp_path)])
    monkeypatch.setitem(estimators._HOMES, "fit", "broken")
    monkeypatch.setitem(registry._BUILT_IN, "fd", "estimators.broken:FiniteDifferences")
    with pytest.raises((ImportError, AttributeError)):
        speed.Fit().setup("paper")
    with pytest.raises(ValueError, match="cannot load"):
        speed.Speed().setup(tmp_path, "fd", "paper")


@pytest.mark.parametrize("kind", [NotImplementedError, DeclinedError])
def test_a_backend_that_raises_is_no_skip(monkeypatch, tmp_path, kind):
    def fail(*_):
        raise kind("broken")

    monkeypatch.setattr(type(get_backend("euler")), "_log_density", fail)
    for benchmark in (speed.Speed(), accuracy.Accuracy()):
        with pytest.raises(Exception, match="broken") as caught:
            benchmark.setup(tmp_path, "euler", "paper")
        assert not isinstance(caught.value, NotImplementedError)


def test_counts_with_error_are_skipped_at_a_commit_with_four_parameters(monkeypatch):
    def absent(name):
        if name == "estimators.observation":
            raise ModuleNotFoundError(name=name)
        return SimpleNamespace(Params=lambda birth, death, crowding, noise: None)

    monkeypatch.setattr(common.tracking, "import_module", absent)
    with pytest.raises(common.Lacking):
        common.counted.__wrapped__("tits")
