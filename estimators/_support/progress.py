"""How long computations tell of their progress."""

from collections.abc import Callable

Progress = Callable[[int, int, str], None]
"""Called with the tasks done, the tasks in all, and the name of the current one."""


def silent(done: int, total: int, what: str) -> None:
    """The default: tell nobody."""
