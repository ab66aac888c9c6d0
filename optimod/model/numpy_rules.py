"""How a numpy function written for one point is applied to a batch of points."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, align, columns, regathered, spread

_ELEMENTWISE = (np.where, np.clip)
_REDUCTIONS = (np.sum, np.prod, np.mean, np.max, np.min, np.amax, np.amin, np.std, np.var, np.linalg.norm)


def per_point(function: Any, literals: dict[int, Any], options: dict[str, Any]) -> Callable[..., Any]:
    """A version of `function` for values with a leading axis over points.

    `literals` are the arguments that are not expressions, by position. A function without a rule of its own is called
    once per point, which is slow but right.
    """
    if function in (np.matmul, np.dot):
        return _product
    if function in (np.column_stack, np.concatenate):
        return _joined
    if isinstance(function, np.ufunc) and function.nin == 2:
        return partial(_binary, function)
    if isinstance(function, np.ufunc) or function in _ELEMENTWISE or getattr(function, "elementwise", False):
        return partial(_elementwise, function, options)
    if function in _REDUCTIONS and not literals and not options:
        return partial(_reduced, function)
    if function is np.interp and set(literals) == {1, 2}:
        return partial(_interpolated, literals[1], literals[2], options)
    return partial(_one_by_one, function, literals, options)


def _binary(function: Any, left: Any, right: Any) -> Any:
    """Most of a model's steps, so it skips aligning where there is nothing to align."""
    same_rank = getattr(left, "ndim", 0) == getattr(right, "ndim", 0)
    return function(left, right) if same_rank else function(*align(left, right))


def _elementwise(function: Any, options: dict[str, Any], *values: Any) -> Any:
    return function(*align(*values), **options)


def _reduced(function: Any, value: Array) -> Array:
    return function(columns(value), axis=1)


def _interpolated(knots: Any, heights: Any, options: dict[str, Any], value: Array, *_: Any) -> Array:
    return np.interp(value, knots, heights, **options)


def _product(left: Array, right: Array) -> Array:
    if right.ndim == 2:
        return np.sum(np.multiply(*align(left, right)), axis=-1)
    return np.sum(left[:, :, None] * right, axis=1) if left.ndim == 2 else left @ right


def _joined(*values: Array) -> Array:
    count = max(map(len, values))
    return np.concatenate([spread(columns(value), count) for value in values], axis=1)


def _one_by_one(function: Any, literals: dict[int, Any], options: dict[str, Any], *values: Any) -> Array:
    count = max(len(value) for index, value in enumerate(values) if index not in literals)

    def at(point: int) -> list[Any]:
        return [literals[i] if i in literals else value[point % len(value)] for i, value in enumerate(values)]

    return regathered(np.array([function(*at(point), **options) for point in range(count)]))
