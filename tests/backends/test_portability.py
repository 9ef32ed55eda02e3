"""What `make variants` finds by building, as far as the source shows it."""

import re
from pathlib import Path

import pytest

import estimators

MODULES = sorted(Path(estimators.__file__).parent.rglob("*.p[yx][xd]"))


def code(file):
    """With its includes in place, and without comments, docstrings or messages."""
    text = re.sub(r'(?s)""".*?"""|#[^\n]*|Error\("[^"]*"', "", file.read_text("utf-8"))
    return re.sub(r'(?m)^include "(.*)"', lambda found: code(file.with_name(found[1])), text)


@pytest.mark.parametrize("file", MODULES, ids=lambda file: file.name)
def test_no_type_changes_its_width_with_the_platform(file):
    assert re.findall(r".*\blong\b.*", code(file)) == []


def test_vector_code_is_defined_before_it_is_called():
    """Otherwise clang 14 empties it."""
    early = {
        (file.name, found[1]): re.search(rf"\b{found[1]}\(", text[: found.start()])
        for file in MODULES
        for text in [code(file)]
        for found in re.finditer(r"cdef vectorised (\w+)\(", text)
    }
    assert early
    assert [name for name, call in early.items() if call] == []
