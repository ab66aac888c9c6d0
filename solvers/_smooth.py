"""A continuous Program in the form that scipy's local methods take."""

from collections.abc import Callable
from typing import Any

import numpy as np

from optimod import Program, Values

Array = np.ndarray[Any, Any]
_HUGE = 1e30


class Differences:
    """A Program's rows (pieces, inequalities, equalities) and their forward differences, each computed once.

    If `eager`, the first point tried after a Jacobian is evaluated in one batch with its own differences. Such a step
    is nearly always accepted, so this halves the calls for a few more points.
    """

    def __init__(self, program: Program, *, eager: bool = False) -> None:
        self.program = program
        self.eager = eager
        values = program.evaluate(program.start)
        ends = np.cumsum([part.shape[1] for part in values])
        self.pieces, self.inequalities, self.equalities = map(slice, (0, *ends[:2]), ends)
        self._rows = {program.start.tobytes(): np.concatenate(values, axis=1)[0]}
        self._jacobian: tuple[bytes, Array] = (b"", np.empty(0))
        self._noise = 1.0
        self._is_first_try = False

    def rows(self, x: Array) -> Array:
        key = x.tobytes()
        if key not in self._rows:
            if self.eager and self._is_first_try:
                steps = self._steps(x)
                table = self._table(np.concatenate([x[None], x + np.diag(steps)]))
                self._rows[key] = table[0]
                self._differentiate(x, steps, table[1:])
            else:
                self._rows[key] = self._table(x)[0]
            self._is_first_try = False
        return self._rows[key]

    @property
    def count(self) -> int:
        """The points tried, without those for differences."""
        return len(self._rows)

    def best(self) -> Array:
        """The best point tried."""
        table = np.array(list(self._rows.values()))
        ranks = Values(table[:, self.pieces], table[:, self.inequalities], table[:, self.equalities]).ranks
        return np.frombuffer(list(self._rows)[ranks.index(min(ranks))]).copy()

    def sizes(self, x: Array) -> Array:
        """How far each variable can move before it has changed much: its range, or its own size if that is less."""
        return np.abs(x - self.program.origin).clip(1e-4, 1)

    def jacobian(self, x: Array) -> Array:
        # A large constant in the objective drowns small steps in rounding.
        size = abs(self.rows(x)[self.pieces].max())
        self._noise = min(size, 1e10) if size > 1 else 1.0
        if self._jacobian[0] != x.tobytes():
            steps = self._steps(x)
            self._differentiate(x, steps, self._table(x + np.diag(steps)))
        self._is_first_try = True
        return self._jacobian[1]

    def _table(self, x: Array) -> Array:
        return np.concatenate(self.program.evaluate(x), axis=1)

    def _steps(self, x: Array) -> Array:
        steps = np.maximum(
            np.sqrt(self.program.noise * self._noise * self.sizes(x)), 1e-11 * np.abs(self.program.origin)
        )
        return np.where(x + steps > 1, -steps, steps)

    def _differentiate(self, x: Array, steps: Array, ahead: Array) -> None:
        base = self.rows(x)
        with np.errstate(invalid="ignore"):
            slopes = (ahead - base) / steps[:, None]
            if not np.isfinite(slopes).all():
                if np.isfinite(base).all():
                    bad = np.flatnonzero(~np.isfinite(slopes).all(axis=1))
                    slopes[bad] = (base - self._table(x - np.diag(steps)[bad])) / steps[bad, None]
                slopes[~np.isfinite(slopes)] = 0
        self._jacobian = x.tobytes(), slopes.T


def _remembered(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    last: list[Any] = [None, None]

    def call(y: Array) -> Array:
        if last[0] != y.tobytes():
            last[:] = y.tobytes(), function(y)
        return last[1]

    return call


class Smooth:
    """The problem as seen from one point, rescaled so that every gradient there has about the same length.

    The largest of several pieces has a kink, so it becomes an extra variable that must exceed each (the epigraph).
    """

    def __init__(self, differences: Differences, x: Array, sizes: Array, reach: float) -> None:
        self.source = differences
        # scipy asks for the objective and the constraints one after the other.
        self.point, self._rows, self._jacobian = map(_remembered, (self._point, self._rows_at, self._jacobian_at))
        self.centre, self.sizes = x, sizes
        rows, lengths = differences.rows(x), np.linalg.norm(differences.jacobian(x) * sizes, axis=1)
        pieces = differences.pieces
        self._offsets = np.zeros(len(rows))
        self._offsets[pieces] = rows[pieces].max()
        self._scales = np.maximum(lengths, 1e-3 * np.minimum(np.abs(rows), _HUGE))
        self._scales[pieces] = max(lengths[pieces].max(), 1e-7 * np.abs(rows[pieces]).max()) / reach
        self._scales[~(self._scales > 1e-200)] = 1
        self.epigraph = pieces.stop > 1
        extra = int(self.epigraph)
        self.start = np.zeros(len(x) + extra)
        self.lower = np.append(-x / sizes, [-np.inf] * extra)
        self.upper = np.append((1 - x) / sizes, [np.inf] * extra)
        self._at_most = slice(0 if self.epigraph else 1, differences.inequalities.stop)

    def _point(self, y: Array) -> Array:
        """The Program's point for the solver's."""
        moved = self.centre + self.sizes * y[: len(self.centre)]
        return moved.clip(0, 1) if np.isfinite(moved).all() else self.centre

    def _rows_at(self, y: Array) -> Array:
        rows = (self.source.rows(self.point(y)) - self._offsets) / self._scales
        if not np.isfinite(rows).all():
            # A wall where the model is undefined makes a line search step back.
            undefined = np.isnan(rows).any() or np.isinf(rows[self.source.pieces]).any()
            rows = np.full(len(rows), 1e3) if undefined else np.clip(rows, -1e3, 1e3)
        if self.epigraph:
            rows[self.source.pieces] -= y[-1]
        return rows

    def _jacobian_at(self, y: Array) -> Array:
        jacobian = self.source.jacobian(self.point(y)) * self.sizes / self._scales[:, None]
        if not self.epigraph:
            return jacobian
        return np.column_stack([jacobian, -1.0 * (np.arange(len(jacobian)) < self.source.pieces.stop)])

    def violation(self, y: Array) -> float:
        """The largest violation, in the Program's scale."""
        rows = self.source.rows(self.point(y))
        excess = np.append(rows[self.source.inequalities], np.abs(rows[self.source.equalities])).max(initial=0)
        return np.inf if np.isnan(excess) else excess

    def objective(self, y: Array) -> float:
        return y[-1] if self.epigraph else self._rows(y)[0]

    def gradient(self, y: Array) -> Array:
        return np.eye(1, len(y), len(y) - 1)[0] if self.epigraph else self._jacobian(y)[0].copy()

    def constraints(self) -> list[tuple[str, Callable[[Array], Array], Callable[[Array], Array]]]:
        """Kind, values and Jacobian of the rows that must be >= 0 (`ineq`) or 0 (`eq`)."""

        def part(kind: str, rows: slice) -> Any:
            return kind, lambda y: -self._rows(y)[rows], lambda y: -self._jacobian(y)[rows]

        kinds = (("ineq", self._at_most), ("eq", self.source.equalities))
        return [part(kind, rows) for kind, rows in kinds if rows.stop > rows.start]
