"""Work that goes on after the main thread has ended, in another thread or in an `atexit` handler.

Python then refuses new pools of threads or of processes, so the calling thread does it all.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module


@contextmanager
def unless_shutting_down() -> Iterator[None]:
    """Leave the block at such a refusal. Only its words tell it from other errors."""
    try:
        yield
    except RuntimeError as error:
        if not str(error).endswith(("after shutdown", "interpreter shutdown")):
            raise


def import_in_time() -> None:
    """pandas needs this module, which can no longer be imported once the main thread has ended."""
    with unless_shutting_down():
        import_module("concurrent.futures.thread")
