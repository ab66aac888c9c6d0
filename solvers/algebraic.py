"""Algebraic solvers, reached by tracing the Program into a Pyomo model."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from importlib.util import find_spec
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from optimod import Program, Solution, Solver, SolverError

from ._smooth import Array
from ._tracing import Trace, trace
from .local import _starts

if TYPE_CHECKING:
    from ._backends import Algebra

BACKENDS = ("auto", "ipopt", "pounce", "scip")
_PROBES = 8


@dataclass(frozen=True)
class Pyomo(Solver):
    """Solves with exact derivatives (Ipopt, POUNCE) or to proven global optimality (SCIP).

    `backend="auto"` is SCIP if there are integer variables, else Ipopt if it is installed, else POUNCE. `starts` and
    `max_iterations` are for the local backends; without `starts`, they go on for as long as new starts keep finding new
    optima. `time_limit` is the seconds that SCIP may spend on each Program.
    """

    backend: str = "auto"
    starts: int | None = None
    max_iterations: int = 300
    time_limit: float = 60.0

    name = "pyomo"
    integers = True
    refines = True
    requires = ("pyomo",)

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise SolverError(f"Unknown backend {self.backend!r} of Pyomo. Choose from: {', '.join(BACKENDS)}.")
        counts = {"starts": 1 if self.starts is None else self.starts, "max_iterations": self.max_iterations}
        for option, count in counts.items():
            if not isinstance(count, Integral) or count < 1:
                raise SolverError(f"Pyomo's {option} must be a whole number of at least 1, not {count!r}.")
        if not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise SolverError(f"Pyomo's time_limit must be a positive number of seconds, not {self.time_limit!r}.")

    @staticmethod
    def export(*args: Any, **options: Any) -> Any:
        """Builds the model for `optimod.to_pyomo`, which is the function to call."""
        from ._export import export

        return export(*args, **options)

    def minimize(self, program: Program, rng: np.random.Generator) -> Solution:
        if not (program.integer.any() or self.backend == "scip"):
            return self._search(program, rng)
        if self.backend not in ("auto", "scip"):
            raise SolverError(f'The backend {self.backend} cannot handle integers. Use backend="scip".')
        if find_spec("pyscipopt") is None:
            raise SolverError(
                "Pyomo needs SCIP for integer variables and for global optimality. Install it from optimod's folder "
                'with: pip install ".[global]". solver="auto" works without it.'
            )
        return self._prove(program, rng)

    def _search(self, program: Program, rng: np.random.Generator) -> Solution:
        """Local runs from several starts; if none ends feasible, the same for the least violation."""
        from ._backends import Algebra

        traced = _traced(program, rng)
        if (program.warm or self.starts == 1) and program.rank(program.start)[0] < np.inf:
            starts = [program.start]
        else:
            starts = _starts(program, self.starts or min(12 + 6 * program.size, 40), rng)
        if program.rank(starts[0])[0] == np.inf:
            return Solution(program.start, False, "The model is undefined at every start.")
        algebra = Algebra(program, traced)
        best = self._best_run(algebra, starts)
        if program.rank(best.x)[0]:
            closest = self._best_run(Algebra(program, traced, closest=True), [best.x, *starts[:-1]])
            if program.rank(closest.x)[0] < 1e-3:
                again = self._best_run(algebra, [closest.x])
                closest = closest if program.rank(again.x)[0] else again
            best = min(closest, best, key=lambda solution: program.rank(solution.x))
        traced.confirm(best.x[None], program.evaluate(best.x))
        return best

    def _best_run(self, algebra: Algebra, starts: list[Array]) -> Solution:
        from ._backends import local_backend

        program, backend = algebra.program, local_backend(self.backend)
        found: list[tuple[tuple[float, float], Solution]] = []
        for start in starts:
            run = algebra.descend(backend, start, self.max_iterations)
            x = start if run.x is None else min(_on_bounds(run.x), run.x, key=program.rank)
            x = start if program.rank(x)[0] == np.inf else x
            message = f"{backend} did not converge ({run.reason})." if run.reason else ""
            found.append((program.rank(x), Solution(x, not run.reason, message)))
            distinct = {(round(violation, 2), 0 if violation else round(value, 5)) for (violation, value), _ in found}
            if self.starts is None and len(found) >= 2 + 4 * len(distinct):
                break
        # A run that converged vouches for one that stalled at the same value.
        return min(found, key=lambda pair: (pair[0][0], pair[0][1] - 1e-8 * pair[1].converged))[1]

    def _prove(self, program: Program, rng: np.random.Generator) -> Solution:
        """Branch and bound, judged on the real Program."""
        from ._backends import Algebra

        traced = _traced(program, rng)
        deadline = time.monotonic() + self.time_limit

        def attempt(**form: Any) -> Any:
            return Algebra(program, traced, for_scip=True, **form).prove(deadline - time.monotonic())

        run = attempt()
        infeasible = run.bound == np.inf
        if infeasible:
            run = attempt(closest=True)
            if run.x is None:
                # The least violation always exists, so the claim that nothing is feasible cannot be trusted either.
                run = run._replace(reason=run.reason or "it failed numerically")
        probe = min(traced.points, key=program.rank)
        x = min(self._polished(program, probe if run.x is None else run.x, rng), probe, key=program.rank)
        if not infeasible and not run.reason and (size := abs(program.rank(x)[1])) < 1e-2:
            # SCIP's tolerances are absolute, and would swallow the differences near so small an optimum.
            finer = attempt(weight=1 / max(size, 1e-6))
            if finer.x is not None:
                x = min(x, self._polished(program, finer.x, rng), key=program.rank)
        traced.confirm(x[None], values := program.evaluate(x))
        violation, value = values.ranks[0]
        agrees = violation > 0 if infeasible else not violation and abs(value - run.bound) <= 1e-4 * max(1, abs(value))
        if agrees and not run.reason:
            return Solution(x)
        reason = run.reason or "its bound does not match the model's value"
        return Solution(x, False, f"SCIP has not proven optimality: {reason}.")

    def _polished(self, program: Program, x: Array, rng: np.random.Generator) -> Array:
        """SCIP's point is only as exact as its tolerances, so a local run over the real variables follows."""
        real = ~program.integer
        if not real.any():
            return x
        polished = x.copy()
        polished[real] = self._search(replace(program.restricted(x, real), warm=True), rng).x
        return polished if program.rank(polished) < program.rank(x) else x


def _traced(program: Program, rng: np.random.Generator) -> Trace:
    return trace(
        program.function, program.lower, program.upper, np.vstack([program.start, program.sample(_PROBES, rng)])
    )


def _on_bounds(x: Array) -> Array:
    """An interior-point method ends a hair inside the bounds that it means."""
    return np.where(x < 1e-6, 0, np.where(x > 1 - 1e-6, 1, x))
