"""What all commands do alike."""

import copy
from typing import Any

from typer.core import TyperCommand, TyperOption

from ..errors import InputError
from .streams import only_results


class Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        with only_results():
            return super().invoke(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse two values for an option that takes one. The parser would keep only the last."""
        rest = super().parse_args(ctx, list(args))
        single = [one for one in self.params if isinstance(one, TyperOption) and not one.multiple]
        parser = self.make_parser(ctx)
        for option in single:
            repeatable = copy.copy(option)
            repeatable.multiple = True
            repeatable.add_to_parser(parser, ctx)
        given = parser.parse_args(list(args))[0]
        for option in single:
            _check_once(option, given.get(option.name or "", []), ctx)
        return rest


def _check_once(option: TyperOption, words: list[Any], ctx: Any) -> None:
    """The same value twice is harmless, even if it is spelt in two ways, as 20 and 20.0."""
    spellings = {repr(option.process_value(ctx, word)): word for word in words}
    if len(spellings) < 2:
        return
    if option.secondary_opts:
        flags = f"{option.opts[0]} and {option.secondary_opts[0]}"
        raise InputError(f"{flags} contradict each other; give one of them")
    raise InputError(
        f"{' or '.join(option.opts)} takes one value, but was given "
        f"{' and '.join(map(repr, spellings.values()))}; give it once"
    )
