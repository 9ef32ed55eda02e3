"""Keep our use of hypothesis apart from the user's own, and from their working folder."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hypothesis import configuration
from hypothesis.control import _current_build_context

NOWHERE = Path(os.devnull, "hypothesis")
"""A folder that cannot be made. hypothesis then does without its caches."""

_lock = threading.Lock()
_homes: list[Path | None] = []
"""One for each block that is open, in all threads. The first is the user's."""


@contextmanager
def isolated() -> Iterator[None]:
    """hypothesis has no public way to read its folder back, nor to run a test within a test."""
    with _lock:
        _homes.append(vars(configuration).get("__hypothesis_home_directory"))
        configuration.set_hypothesis_home_dir(NOWHERE)
    try:
        with _current_build_context.with_value(None):
            yield
    finally:
        with _lock:
            configuration.set_hypothesis_home_dir(_homes.pop())
