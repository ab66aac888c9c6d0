"""Array helpers shared by every layer."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]


def is_symbolic(value: Any) -> bool:
    """Whether an array holds symbols, as it does while a solver traces a model."""
    return getattr(value, "symbolic", False) is True


def regathered(value: Any) -> Any:
    """Symbols that came loose from their array, as in a list or through `np.array`, in a symbolic array again."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        for item in value.flat:
            if is_symbolic(item):
                return item.gather(value)
    return value


def align(*values: Any) -> list[Any]:
    """Give per-point values the same rank, so that a scalar per point broadcasts against a vector per point."""
    rank = max(getattr(value, "ndim", 0) for value in values)
    return [
        value.reshape(value.shape[:1] + (1,) * (rank - value.ndim) + value.shape[1:])
        if 0 < getattr(value, "ndim", 0) < rank
        else value
        for value in values
    ]


def spread(value: Array, count: int) -> Array:
    """Repeat a value that is the same at every point; others pass through."""
    return value if len(value) == count else value.repeat(count, axis=0)


def columns(value: Array) -> Array:
    """One row per point, whatever the shape per point."""
    return value.reshape(len(value), -1)


def plain(value: Any) -> Any:
    """The Python equivalent of a numpy value."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
