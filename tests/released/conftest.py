import sys
from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _as_an_outsider(tmp_path, monkeypatch, record):
    """In a folder of their own, with their data."""
    monkeypatch.chdir(tmp_path)
    Path("counts.csv").write_text(record.COUNTS)


def _beside(name, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(Path(__file__).parent), *sys.path])
    return import_module(name)


@pytest.fixture
def record(monkeypatch):
    return _beside("record", monkeypatch)


@pytest.fixture
def plug_in(monkeypatch):
    return _beside("frozen_plug_in", monkeypatch)


@pytest.fixture
def stored():
    return Path(__file__).with_name("ed8f390")
