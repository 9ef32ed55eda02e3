import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="links, pipes and modes are POSIX's")
SIMULATE = "simulate", "--gaps", "3"


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old.csv").write_text("an old content, longer than the new\n" * 9)
    return Path("old.csv")


@pytest.fixture
def expected(run):
    return run(*SIMULATE).out


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_out_writes_through_a_link(run, old, expected, link):
    link(Path("link.csv"), old)
    assert run(*SIMULATE, "--out", "link.csv").status == 0
    assert (old.read_text(), old.samefile("link.csv")) == (expected, True)
    assert sorted(os.listdir()) == ["link.csv", "old.csv"]


def test_a_link_may_lead_to_what_is_yet_to_be_made(run, old, expected):
    Path("link.csv").symlink_to("new.csv")
    Path("link").symlink_to("new")
    run(*SIMULATE, "--out", "link.csv")
    run("compare", "--backend", "euler", "--out", "link")
    assert (Path("new.csv").read_text(), Path("new/index.html").exists()) == (expected, True)


def test_out_writes_into_a_pipe(run, old, expected):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        assert run(*SIMULATE, "--out", "pipe").status == 0
        assert (reader.read(), Path("pipe").is_fifo()) == (expected, True)


def test_out_adds_to_what_the_shell_has_opened(old, expected):
    before = old.read_text()
    with old.open("a") as stream:
        command = [sys.executable, "-m", "estimators", *SIMULATE, "--out", "/dev/fd/1"]
        subprocess.run(command, stdout=stream, check=True)
    assert old.read_text() == before + expected


@pytest.mark.parametrize("wanted", [0o600, 0o664])
def test_a_file_keeps_its_mode(run, old, expected, wanted):
    old.chmod(wanted)
    run(*SIMULATE, "--out", old)
    assert (old.read_text(), mode(old)) == (expected, wanted)


def test_a_new_file_has_the_usual_mode_and_any_name(run, old):
    run(*SIMULATE, "--out", "x" * 250)
    assert mode("x" * 250) == mode(old)


def test_the_files_of_a_study_keep_their_modes(run, old):
    study = "study", "--backend", "euler", "--workers", "1", "--out", "study", "--replicates"
    run(*study, 1)
    names = sorted(os.listdir("study"))
    for name in ("estimates.csv", "summary.json"):
        Path("study", name).chmod(0o600)
    run(*study, 2)
    assert (mode("study/estimates.csv"), mode("study/summary.json")) == (0o600, 0o600)
    assert sorted(os.listdir("study")) == names


def test_an_error_names_the_users_path(run, old):
    done = run(*SIMULATE, "--out", "missing/a.csv")
    assert (done.status, "missing/a.csv" in done.err, ".part" in done.err) == (2, True, False)


@pytest.mark.parametrize("names", [1, 2])
def test_a_full_disk_leaves_the_old_content(old, names):
    before = old.read_text()
    if names == 2:
        Path("link.csv").hardlink_to(old)
    program = (
        "import resource; from estimators.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000));"
        "main(['simulate', '--out', 'old.csv'])"
    )
    done = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True)
    assert (done.returncode, "old.csv" in done.stderr) == (2, True)
    assert (old.read_text(), len(os.listdir())) == (before, names)
