"""Remarks that code deep inside an evaluation wants the user to see, such as a surrogate used outside its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Notes:
    """Counts, for each remark, the points it applied to and the points it could have applied to."""

    def __init__(self, counts: dict[str, tuple[int, int]] | None = None) -> None:
        self.counts = counts or {}

    def add(self, text: str, count: int, total: int) -> None:
        before = self.counts.get(text, (0, 0))
        self.counts[text] = (before[0] + count, before[1] + total)

    def sentences(self) -> list[str]:
        """The remarks that applied, with `{share}` filled in."""
        return [
            text.replace("{share}", f"{100 * count / total:.3g} %")
            for text, (count, total) in self.counts.items()
            if count
        ]


_listener: ContextVar[Notes | None] = ContextVar("notes", default=None)


def listener() -> Notes | None:
    """Where to put remarks; None if nobody is listening."""
    return _listener.get()


@contextmanager
def listening(notes: Notes | None) -> Iterator[None]:
    """Collect the remarks made inside the block."""
    token = _listener.set(notes)
    try:
        yield
    finally:
        _listener.reset(token)
