import re
import subprocess
from math import nan

import pytest

from estimators.benchmarks.history import words
from estimators.benchmarks.history.figure import draw
from estimators.benchmarks.history.page import page
from estimators.benchmarks.history.series import histories

TIME, VARIANCE = "speed.Speed.time_loglik", "accuracy.Noise.track_variance"


@pytest.fixture
def repository(tmp_path_factory):
    """Its commits are made within one second, so their dates cannot order them."""
    folder = tmp_path_factory.mktemp("repository")

    def git(*arguments):
        who = "-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"
        return subprocess.check_output(["git", *who, *arguments], cwd=folder, text=True)

    git("init", "--quiet")
    for subject in ("Begin", "Break fd", "Slow <b>fd</b> down", "Quieten kde"):
        git("commit", "--quiet", "--allow-empty", "--message", subject)
    return folder, git("rev-list", "--reverse", "HEAD").split()


@pytest.fixture
def history(stored, repository):
    folder, commits = repository
    results = [
        {TIME: {"fd": fd, "kde": kde}, VARIANCE: {"kde": variance}}
        for fd, kde, variance in [(1, nan, nan), (None, 1, 8), (4, 1.4, 8), (4, 1, 2)]
    ]
    (found,) = histories(stored(dict(zip(commits, results, strict=True))), folder)
    return found


def test_a_step_is_a_range_and_only_a_range_of_one_names_its_commit(history, repository):
    a, _, c, d = (commit[:7] for commit in repository[1])
    assert list(words.step_rows(history)) == [
        (f"{a}..{c} (2 commits)", "fd", "time", "4 times higher", "paper"),
        (f"{c}..{d} (Quieten kde)", "kde", "variance", "4 times lower", "paper"),
    ]
    assert [row[-1] for row in words.commit_rows(history)] == ["0", "1", "0", "0"]


@pytest.mark.parametrize(
    ("name", "values", "steps"),
    [
        (TIME, [1, 1, 2, 2], [2]),
        (TIME, [1, 2, 1, 1], []),
        (TIME, [1, 1, 1, 2], []),
        (TIME, [1.4, 1, 1.6, 1.6], []),
        (TIME, [1, 9, 1, 1], [1, 2]),
        (VARIANCE, [1, 1, 2, 2], []),
        ("accuracy.Accuracy.track_error", [1, 2, 1, 1], [1, 2]),
    ],
)
def test_steps_are_told_from_noise(stored, repository, name, values, steps):
    folder, commits = repository
    runs = stored({c: {name: {"fd": value}} for c, value in zip(commits, values, strict=True)})
    (found,) = histories(runs, folder)
    assert [step.at for step in found.steps] == steps
    assert ("cannot be told from noise" in words.noise(found)) == (not steps)


def test_the_figure_marks_steps_and_failures(history):
    time = draw(history, ["fd"]).axes[0]
    marks = {line.get_marker(): list(line.get_xdata()) for line in time.lines}
    assert (list(time.lines[0].get_xdata()), marks["^"], marks["x"]) == ([0, 2, 3], [2], [1])
    bold = [label.get_text() for label in time.get_xticklabels() if label.get_weight() == "bold"]
    assert bold == [commit.name for commit in history.commits[:3]]


def test_the_page_fetches_nothing(history):
    html = page([history])
    assert re.findall(r'(?:src|href)="(\w+)', html) == ["data"]
    assert ("<script" in html, "<b>" in html, "Quieten kde" in html) == (False, False, True)
    assert "asv run" in page([])


def test_other_machines_and_older_benchmarks_are_kept_apart(stored, repository):
    folder, (first, second, *_) = repository
    stored({first: {TIME: {"fd": 1}}}, version="0")
    stored({second: {TIME: {"fd": 9}}})
    runs = stored({first: {TIME: {"fd": 1}}, "f" * 40: {TIME: {"fd": 1}}}, machine="there")
    found = {history.machine: history for history in histories(runs, folder)}
    assert [commit.subject for commit in found["here"].commits] == ["Break fd"]
    assert (len(found["there"].commits), found["there"].steps) == (2, [])
