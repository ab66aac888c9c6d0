"""Orthonormal polynomial bases, and least squares on them.

Multi-indices and the standard recurrences come from chaospy. Evaluation is done in numpy on standardised variables,
because chaospy's own polynomials lose all accuracy for an input such as N(1000, 1), and its moments take seconds.
"""

from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np

from ..arrays import Array
from ..errors import UsageError

Recurrence = tuple[Array, Array]
MAX_TERMS = 20_000


@cache
def legendre(degree: int) -> Recurrence:
    """The recurrence of the uniform distribution on [-1, 1]."""
    import chaospy

    ((a, b),) = chaospy.construct_recurrence_coefficients(degree + 1, chaospy.Uniform(-1, 1))
    return a, b


def total_degree(dimension: int, degree: int) -> Array:
    """The exponents of every term up to a total degree, one row each, lowest degree first."""
    if comb(dimension + degree, degree) > MAX_TERMS:
        raise UsageError(
            f"Degree {degree} in {dimension} inputs has {comb(dimension + degree, degree):,} terms; the limit is "
            f"{MAX_TERMS:,}. Lower the degree, or use sampling."
        )
    if not dimension:
        return np.zeros((1, 0), dtype=int)
    import chaospy

    return np.asarray(chaospy.glexindex(0, degree + 1, dimension, cross_truncation=1.0, graded=True), dtype=int)


def _lines(x: Array, recurrence: Recurrence, degree: int) -> list[Array]:
    a, roots = recurrence[0].tolist(), np.sqrt(recurrence[1]).tolist()
    lines = [x * 0 + 1]
    for n in range(degree):
        following = (x - a[n]) * lines[n]
        lines.append((following - roots[n] * lines[n - 1] if n else following) / roots[n + 1])
    return lines


def terms(variables: list[Array], recurrences: list[Recurrence], exponents: Array) -> list[Array]:
    """The value of each term. Plain arithmetic, so that it can be traced."""
    lines = [_lines(*args) for args in zip(variables, recurrences, exponents.max(axis=0).tolist(), strict=True)]
    values = []
    for row in exponents.tolist():
        first, *others = [line[power] for line, power in zip(lines, row, strict=True) if power] or [lines[0][0]]
        for other in others:
            first = first * other
        values.append(first)
    return values


@dataclass(frozen=True)
class Regression:
    """A least-squares fit on the columns `kept`."""

    kept: Array
    coefficients: Array
    r2: float
    loo_error: float


def determined(matrix: Array) -> Array:
    """The columns that are not combinations of earlier ones."""
    basis = np.empty((min(matrix.shape), len(matrix)))
    kept: list[int] = []
    for index, column in enumerate(matrix.T):
        rest = column
        for _ in range(2):
            rest = rest - basis[: len(kept)].T @ (basis[: len(kept)] @ rest)
        if np.linalg.norm(rest) > 1e-8 * max(float(np.linalg.norm(column)), 1.0):
            basis[len(kept)] = rest / np.linalg.norm(rest)
            kept.append(index)
    return np.array(kept)


def least_squares(matrix: Array, values: Array, kept: Array) -> Regression:
    """Fit, with the leave-one-out mean squared error as a share of the values' variance. Column 0 is the constant."""
    centred = values - values.mean()
    q, r = np.linalg.qr(matrix[:, kept])
    coefficients = np.linalg.solve(r, q.T @ centred)
    residuals = centred - q @ (q.T @ centred)
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        return Regression(kept[:1], np.array([values.mean()]), 1.0, 0.0)
    coefficients[0] += values.mean()
    freedom = 1 - (q**2).sum(axis=1)
    loo = np.mean((residuals / freedom) ** 2) / centred.var() if freedom.min() > 1e-10 else np.inf
    return Regression(kept, coefficients, float(1 - residuals @ residuals / (centred @ centred)), float(loo))


def sparse_least_squares(matrix: Array, values: Array) -> Regression:
    """Add the most useful term one at a time (orthogonal matching pursuit), and keep the set that predicts best."""
    count = len(values)
    most = max(min(count // 2, matrix.shape[1], 600), 1)
    norms = np.linalg.norm(matrix, axis=0)
    basis = np.full((most, count), count**-0.5)
    residuals, leverage = values - values.mean(), np.full(count, 1 / count)
    floor = 1e-24 * residuals.var()
    order, best, best_size = [0], np.inf, 1
    while True:
        # The second factor penalises size: leave-one-out alone flatters terms that were chosen on the same data.
        error = (
            np.mean((residuals / np.maximum(1 - leverage, 1e-12)) ** 2) * (count + len(order)) / (count - len(order))
        )
        if error < best:
            best, best_size = error, len(order)
        if len(order) == most or error <= floor or len(order) > best_size + max(10, best_size // 5):
            return least_squares(matrix, values, np.sort(order[:best_size]))
        scores = np.abs(residuals @ matrix) / norms
        scores[order] = -1
        rest = matrix[:, scores.argmax()]
        for _ in range(2):
            rest = rest - basis[: len(order)].T @ (basis[: len(order)] @ rest)
        if np.linalg.norm(rest) <= 1e-8 * norms[scores.argmax()]:
            return least_squares(matrix, values, np.sort(order[:best_size]))
        direction = basis[len(order)] = rest / np.linalg.norm(rest)
        residuals = residuals - direction * (direction @ residuals)
        leverage = leverage + direction**2
        order.append(int(scores.argmax()))
