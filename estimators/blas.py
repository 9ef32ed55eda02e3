"""Hold BLAS to one thread, so that its rounding is always the same.

OpenBLAS splits even tiny products among its threads, such as those within SciPy's SLSQP, and so
adds their terms in another order. An optimiser magnifies that last bit.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_blocks = 0
"""How many are open, in all threads."""
_before: dict[str, tuple[Any, int]] = {}
"""Each library by its path, with the threads that it had."""


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last block to end restores it."""
    global _blocks
    try:
        with _lock:
            _blocks += 1
            for library in _libraries(len(sys.modules)):
                _before.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)
        yield
    finally:
        with _lock:
            _blocks -= 1
            while _before and not _blocks:
                library, threads = _before.popitem()[1]
                library.set_num_threads(threads)


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> list[Any]:
    """A search takes as long as a quick fit, so it is repeated only after an import."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
