"""The reference of the commands, in Markdown, from what `--help` prints."""

import inspect
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from estimators.cli import app


def _cell(text: str) -> str:
    for special in "\\|<*$":
        text = text.replace(special, "\\" + special)
    return " ".join(text.split())


def _leaves(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _leaves(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def commands() -> str:
    lines = []
    for name, command in _leaves(get_command(app)):
        context = command.context_class(command, info_name=f"estimators {name}")
        usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
        lines += [f"## {name}", f"```text\n{usage}\n```", inspect.cleandoc(command.help)]
        records = filter(None, (option.get_help_record(context) for option in command.params))
        rows = [("`" + words.replace("|", "\\|") + "`", _cell(text)) for words, text in records]
        table = ("Argument", "Meaning"), ("---", "---"), *rows
        lines.append("\n".join(f"| {words} | {text} |" for words, text in table))
    return "\n\n".join(lines)
