"""Keeps linear algebra on one thread while optimod's own small matrices are at work.

On a busy machine, a thread pool makes them several times slower. Costly outputs get the user's setting back.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  It brings a library of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Limit:
    """The setting is the whole process's, so it counts the callers that want one thread."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.callers = 0
        self.original: list[int] = []

    def change(self, step: int) -> None:
        with self.lock:
            was_on, self.callers = self.callers > 0, self.callers + step
            if was_on == (self.callers > 0):
                return
            if not was_on:
                self.original = [library.get_num_threads() for library in _libraries()]
            for library, count in zip(_libraries(), self.original, strict=True):
                library.set_num_threads(count if was_on else 1)


_limit = _Limit()


@contextmanager
def single(wanted: bool = True) -> Iterator[None]:
    """One thread inside the block; or, inside such a block, the user's setting if not `wanted`."""
    step = 1 if wanted else -1
    _limit.change(step)
    try:
        yield
    finally:
        _limit.change(-step)
