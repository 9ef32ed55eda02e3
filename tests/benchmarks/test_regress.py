from math import nan

import pytest

from estimators.benchmarks import regress

TIME, ERROR = "speed.Speed.time_loglik", "accuracy.Accuracy.track_error"


@pytest.fixture
def verdict(stored, monkeypatch):
    """Whether the gate passes, and what it says. HEAD has each of `attempts` in turn."""

    def call(before, *attempts, name=TIME):
        left = list(attempts)
        monkeypatch.setattr(regress, "_commit", lambda project, name: name.lower())
        monkeypatch.setattr(
            regress,
            "measure",
            lambda *_: stored({"base": {name: before}, "head": {name: left.pop(0)}}),
        )
        found = regress.gate(None, "BASE", ".")
        return found.passed, "\n".join(found.lines("BASE"))

    return call


def test_a_broken_benchmark_fails_and_the_rest_are_compared(verdict):
    passed, said = verdict(
        {"fd": 1, "kde": 1, "euler": 1}, *[{"fd": None, "kde": 2, "euler": 1}] * 3
    )
    assert not passed
    assert f"Broken: {TIME}('fd', 'paper') fails" in said
    assert f"Worse: {TIME}('kde', 'paper'), by a factor of 2" in said
    assert "Compared 2 " in said


def test_its_repair_passes_unless_something_else_is_worse(verdict):
    passed, said = verdict({"fd": None, "kde": 1}, {"fd": 1, "kde": 1.4})
    assert (passed, "Repaired" in said, "Compared 1 " in said) == (True, True, True)
    assert not verdict({"fd": None, "kde": 1}, {"fd": 1, "kde": 2}, name=ERROR)[0]


@pytest.mark.parametrize(
    ("before", "after", "passes"), [(1, nan, False), (None, None, False), (nan, 1, True)]
)
def test_what_is_gone_or_still_broken_fails_and_what_is_new_passes(verdict, before, after, passes):
    assert verdict({"fd": before, "kde": 1}, {"fd": after, "kde": 1})[0] == passes


@pytest.mark.parametrize(("before", "after"), [(nan, nan), (None, 1), (nan, 1), (None, None)])
def test_comparing_nothing_fails(verdict, before, after):
    passed, said = verdict({"fd": before}, {"fd": after})
    assert (passed, "Nothing was compared" in said) == (False, True)


def test_one_unlucky_timing_does_not_count(verdict):
    assert verdict({"fd": 1}, {"fd": 2}, {"fd": 2}, {"fd": 1})[0]
