"""The reference pages list every public name, and each has a docstring that names its arguments."""

import ast
import inspect
import pkgutil
import re
import sys
import textwrap
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import pytest

from estimators.backends.registry import BACKENDS
from estimators.filters.registry import FILTERS

ROOT = Path(__file__).parents[1]
PACKAGES = [
    *(
        "estimators",
        "estimators.backends",
        "estimators.studies.batches",
        "estimators.studies.comparison",
    ),
    *("estimators.data", "estimators.data.reading", "estimators.filters", "estimators.inference"),
    *("estimators.model", "estimators.observation", "estimators.studies", "estimators.validation"),
]
HOOKS = [
    *("Likelihood._warn", "Backend._log_density", "Backend._standard_error"),
    *("Filter._terms", "Filter._total", "Filter._error", "Filter._doubt"),
]
DIRECTIVE = re.compile(r"^\.\. auto\w+:: ([\w.]+)(\(.*\))?\n((?: +:.*\n)*)", re.MULTILINE)
IMPORT = re.compile(r"^from (estimators[\w.]*) import ([\w, ]+)", re.MULTILINE)


@dataclass(frozen=True)
class Entry:
    """Something that the pages show."""

    name: str
    value: object
    doc: str | None
    arguments: tuple[str, ...] = ()
    annotation: ast.expr | None = None
    """The type that it returns or holds."""
    module: str = ""


def definition(value):
    return ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]


def arguments(value):
    names = inspect.signature(value).parameters
    return tuple(name for name in names if name != "self" and name[0] != "_")


def function(name, value):
    own = definition(value)
    return Entry(name, value, value.__doc__, arguments(value), own.returns, value.__module__)


def members(kind):
    """Those that the class itself defines. Only its source has the docstring of a field."""
    for node, after in pairwise([*definition(kind).body, None]):
        if isinstance(node, ast.FunctionDef):
            name, value = node.name, vars(kind)[node.name]
            if isinstance(value, property | cached_property):
                yield Entry(name, None, value.__doc__, (), node.returns, kind.__module__)
            else:
                yield function(name, getattr(kind, name))
        elif isinstance(node, ast.AnnAssign):
            doc = after.value.value if isinstance(after, ast.Expr) else None
            yield Entry(node.target.id, None, doc, (), node.annotation, kind.__module__)


def shown(path, signature, options):
    """What one directive shows. `Class()` hides the constructor, which users never call."""
    value = pkgutil.resolve_name(path)
    if not isinstance(value, type):
        yield path, function(path, value)
        return
    is_made = signature != "()" and inspect.isfunction(value.__init__)
    doc = ast.get_docstring(definition(value))  # A dataclass makes up a __doc__.
    own = {member.name: member for member in members(value)}
    listed = {key: names.replace(",", " ").split() for key, names in options}
    names = listed.get("members", []) + listed.get("private-members", [])
    if listed.get("members") == []:
        excluded = listed.get("exclude-members", [])
        names += [name for name in own if name[0] != "_" and name not in excluded]
    wanted = arguments(value.__init__) if is_made else ()
    fields = [name for name in names if name in inspect.get_annotations(value)]
    yield path, Entry(path, value, doc, tuple(name for name in wanted if name not in fields))
    yield from ((f"{path}.{name}", own[name]) for name in names)


ENTRIES = {
    name: entry
    for page in sorted((ROOT / "docs" / "reference").glob("python*.md"))
    for path, signature, options in DIRECTIVE.findall(page.read_text("utf-8"))
    for name, entry in shown(path, signature, re.findall(r":([\w-]+):(.*)", options))
}


def is_listed(value):
    return any(entry.value is value for entry in ENTRIES.values())


def public_names():
    for package in PACKAGES:
        yield from (f"{package}.{name}" for name in pkgutil.resolve_name(package).__all__)
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for module, names in IMPORT.findall(page.read_text("utf-8")):
            yield from (f"{module}.{name.split()[0]}" for name in names.split(","))
    yield from (*BACKENDS.built_in.values(), *FILTERS.built_in.values())
    yield from (f"estimators.{hook}" for hook in HOOKS)


def returned_classes(entry):
    """Ours, among the names in its annotation."""
    for node in ast.walk(entry.annotation) if entry.annotation else ():
        if isinstance(node, ast.Name | ast.Attribute):
            try:
                kind = eval(ast.unparse(node), vars(sys.modules[entry.module]))
            except NameError:  # It is imported only for the type checker, as pandas is.
                continue
            if isinstance(kind, type) and kind.__module__.startswith("estimators."):
                yield kind


def test_every_public_name_is_listed():
    assert [name for name in public_names() if not is_listed(pkgutil.resolve_name(name))] == []


def test_every_class_that_is_returned_is_listed():
    kinds = {kind for entry in ENTRIES.values() for kind in returned_classes(entry)}
    assert [kind for kind in kinds if not is_listed(kind)] == []


@pytest.mark.parametrize("name", ENTRIES)
def test_the_docstring_names_every_argument(name):
    entry = ENTRIES[name]
    assert entry.doc, f"{name} has no docstring"
    mentioned = re.findall(r"`(\w+)`|^ +\**(\w+): ", entry.doc, re.MULTILINE)
    assert set(entry.arguments) - {quoted or listed for quoted, listed in mentioned} == set()


def test_no_description_is_taken_for_a_type():
    """Napoleon does that to the words before a colon, on the first line of an attribute."""
    attributes = {name: entry.doc or "" for name, entry in ENTRIES.items() if entry.value is None}
    assert [name for name, doc in attributes.items() if ":" in doc.partition("\n")[0]] == []
