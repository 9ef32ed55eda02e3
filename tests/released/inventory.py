"""What a release's docs make public, as plain values; and what a later release has lost of it."""

import dataclasses
import inspect
import re
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

ANY = "<any>"
"""Stands for a default whose value is no promise."""
BASES = ("Backend", "Filter", "InputError", "Likelihood", "observation.ErrorLaw")
"""Those of which the docs say what derives from them."""


def python(root, unsettled=()):
    """Each name in the docs of the clone at `root`. `unsettled` has pairs of a name and an argument
    whose default may take another value."""
    reference = "".join(page.read_text("utf-8") for page in (root / "docs/reference").glob("*.md"))
    not_built = set(re.findall(r"autoclass:: ([\w.]+)\(\)", reference))
    kinds = _in_the_reference(root)
    bases = {f"estimators.{base}": resolve_name(f"estimators.{base}") for base in BASES}
    found = {name: {"kind": "import"} for name in _in_the_examples(root)}
    for name, kind in kinds.items():
        owner, _, member = name.rpartition(".")
        if kind in ("attribute", "property") or member in _fields(resolve_name(owner)):
            found[name] = {"kind": "attribute"}
            continue
        entry, value = found.setdefault(name, {}), resolve_name(name)
        entry["kind"] = kind
        if kind in ("class", "exception"):
            entry["bases"] = [b for b in bases if b != name and issubclass(value, bases[b])]
            entry["tuple"] = issubclass(value, tuple)
            entry["fields"] = [field for field in _fields(value) if f"{name}.{field}" in kinds]
        if kind != "exception" and name not in not_built:
            entry["parameters"] = parameters(value)
    for name, argument in unsettled:
        next(row for row in found[name]["parameters"] if row[0] == argument)[2] = ANY
    return dict(sorted(found.items()))


def losses(name, entry):
    """How the installed release breaks a program that relies on this entry. Additions are none.

    An attribute may be a field or a property, so only an instance can show that it is lost."""
    value = resolve_name(name)
    for base in entry.get("bases", ()):
        if not issubclass(value, resolve_name(base)):
            yield f"it is no {base}"
    if fields := entry.get("fields"):
        now = _fields(value)
        if entry["tuple"] and not (issubclass(value, tuple) and now[: len(fields)] == fields):
            yield f"it is no tuple of {fields}"
        if [field for field in now if field in fields] != [f for f in fields if f in now]:
            yield f"its fields were {fields}, and are {now}"
    if "parameters" in entry:
        yield from lost_parameters(entry["parameters"], value)


def lost_parameters(old, function):
    new = parameters(function)
    names = [row[0] for row in new]
    for place, (name, kind, default) in enumerate(old):
        if kind == "var_keyword":  # Its names may be spelt out. Only calls can test those.
            continue
        if kind == "keyword_only":
            now = new[names.index(name)] if name in names else None
        else:
            now = new[place] if place < len(new) else None
        wider = kind if kind == "var_positional" else "positional_or_keyword"
        if now is None or now[1] not in (kind, wider) or ("keyword" in kind and now[0] != name):
            yield f"{name} is no longer taken as it was"
        elif default is not None and (now[2] is None or default not in (ANY, now[2])):
            yield f"the default of {name} was {default}, and is {now[2]}"
    for place, (name, kind, default) in enumerate(new):
        renamed = place < len(old) and old[place][1] == "positional_only"
        known = renamed or name in (row[0] for row in old)
        if not known and default is None and not kind.startswith("var_"):
            yield f"{name} is new, and has no default"


def flags(help_text):
    """Each flag in a command's help, with whether it takes a value."""
    found = {}
    for names, value in re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)( \S)?", help_text, re.M):
        found |= dict.fromkeys(re.split(", | / ", names), bool(value))
    return found


def commands(help_text):
    return re.findall(r"^  (\w+) ", help_text.partition("Commands:")[2], re.M)


def _in_the_reference(root):
    from sphinx.application import Sphinx

    extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
    settings = {"extensions": extensions, "root_doc": "python"}
    with TemporaryDirectory() as out:
        app = Sphinx(root / "docs/reference", None, out, out, "dummy", settings, None, None)
        app.build()
    objects = app.env.get_domain("py").objects
    return {name: entry.objtype for name, entry in objects.items() if not entry.aliased}


def _in_the_examples(root):
    for page in (root / "README.md", *(root / "docs").rglob("*.md")):
        lines = re.findall(r"^from (estimators\S*) import (.+)", page.read_text("utf-8"), re.M)
        yield from (f"{module}.{name}" for module, names in lines for name in names.split(", "))


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


def parameters(function):
    """The name, kind and default of each public one. None is no default."""
    return [
        [name, parameter.kind.name.lower(), _default(parameter)]
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]


def _default(parameter):
    value = parameter.default
    if value is parameter.empty:
        return None
    if isinstance(value, float) and value.is_integer():
        return repr(int(value))
    return repr(value) if value is None or isinstance(value, str | int | float | tuple) else ANY
