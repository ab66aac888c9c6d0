"""scipy's local methods, each run from several starts."""

import warnings
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optimod import Program, Solution, Solver, Values

from ._smooth import Array, Differences, Smooth

_PATIENCE = 10
_MANY = 6
_HOPELESS = 0.05
_FRUITLESS = 20
"""Points in two line searches, each of which gives up after ten."""
_SAME = 0.02
"""Points this close in every variable are taken for one optimum."""
NEARLY_FEASIBLE = 1e-4
"""The violation that a rough run may leave, and that polishing can be expected to remove."""
_STALL = 10
"""The iterations that a run may spend without nearing feasibility, if it has never reached it."""


class _Merged(Exception):
    """A run has reached an optimum that is already known."""


class _Stalled(Exception):
    """A run has stopped making progress, at the point that this carries."""


@dataclass(frozen=True)
class MultiStart(Solver):
    """Runs a local method from the declared start and from well-spread others, then polishes the best result.

    Without `starts`, it goes on for as long as new starts keep finding new optima, and now and then a better one.
    """

    starts: int | None = None
    max_iterations: int = 200

    refines = True
    _eager = False

    @abstractmethod
    def _run(self, smooth: Smooth, tolerance: float, watch: Callable[[Array], None]) -> Any:
        """One call of scipy."""

    def minimize(self, program: Program, rng: np.random.Generator) -> Solution:
        if program.warm or self.starts == 1:
            return self.polish(program)
        optima: list[Array] = []
        ranks: list[tuple[float, float]] = []
        improved = still = 0
        most = self.starts or min(12 + 6 * program.size, 40)
        starts = _starts(program, most, rng)
        for count, start in enumerate(starts, 1):
            try:
                differences = Differences(replace(program, start=start), eager=self._eager)
                x = self._descend(differences, start, 1e-7, optima)[0]
                still += bool(np.array_equal(x, start) and ((start > 0) & (start < 1)).all())
                is_new = optima and not any(np.abs(x - known).max() < _SAME for known in optima)
                if is_new and program.rank(x)[0] < _HOPELESS + min(ranks)[0]:
                    # Scales from a steep start can end a run on a gentle slope, which would pass for a new optimum.
                    again = self._descend(differences, x, 1e-9, optima)[0]
                    x = min(again, x, key=lambda point: _lenient(*program.rank(point)))
            except _Merged:
                x = None
            if x is not None and not any(np.abs(x - known).max() < _SAME for known in optima):
                optima.append(x)
                ranks = [program.rank(point) for point in optima]
                levels = [(round(violation, 2), round(value, 5)) for violation, value in ranks]
                if levels[-1] < min(levels[:-1], default=(np.inf,)):
                    improved = count
            if self.starts is None and count >= min(2 + 4 * len(set(levels)), 2 * improved + _PATIENCE):
                break
        # Rough runs can end a hair outside the constraints, which must not cost them their place.
        order = sorted(range(len(optima)), key=lambda index: _lenient(*ranks[index]))
        best = self.polish(replace(program, start=optima[order[0]]))
        for index in order[1:3]:
            if program.rank(best.x)[0]:
                other = self.polish(replace(program, start=optima[index]))
                best = min(best, other, key=lambda solution: program.rank(solution.x))
        others = [value for violation, value in (_lenient(*ranks[index]) for index in order[1:]) if not violation]
        # Runs that lose their feasible starts, or end where they began, had no slope to follow.
        lost = program.rank(best.x)[0] > 0 and len(starts) > 1 and program.rank(starts[1])[0] == 0
        rugged = lost or len({round(value, 4) for value in others}) >= _MANY or still >= 3
        return replace(best, runner_up=min(others, default=np.inf), rugged=rugged)

    def _descend(
        self, differences: Differences, x: Array, tolerance: float, known: list[Array], *, fine: bool = False
    ) -> tuple[Array, bool]:
        if not np.isfinite(differences.rows(x)[differences.pieces]).all():
            return x, False
        smooth = Smooth(differences, x, differences.sizes(x) if fine else np.ones(len(x)), 0.02 if fine else 0.25)

        def watch(y: Array) -> None:
            if known and np.abs(smooth.point(y) - known).max(axis=1).min() < _SAME / 2:
                raise _Merged

        with warnings.catch_warnings():
            # scipy remarks on steps that it has already mended; the result is judged on the model below.
            warnings.filterwarnings("ignore", module="scipy")
            result = self._run(smooth, max(tolerance, 100 * differences.program.noise), watch)
        end = smooth.point(result.x)
        if not np.isfinite(differences.rows(end)[differences.pieces]).all() or np.isnan(differences.rows(end)).any():
            # A line search that gives up ends on its last try, even where the model is undefined.
            end = differences.best()
        end = np.where(end < 1e-12, 0, np.where(end > 1 - 1e-12, 1, end))
        return end, result.get("nit", 0) < self.max_iterations

    def sketch(self, program: Program, tolerance: float, iterations: int) -> Array:
        """One short run from the Program's start."""
        brief = replace(self, max_iterations=iterations)
        x = brief._descend(Differences(program, eager=self._eager), program.start, tolerance, [])[0]
        return min(x, program.start, key=lambda point: _lenient(*program.rank(point)))

    def polish(self, program: Program) -> Solution:
        """Run from the Program's start, rescaling and restarting until that changes nothing."""
        best = self._repeat(program)
        if 0 < program.rank(best.x)[0] < np.inf:
            closest = self._repeat(_least_violation(replace(program, start=best.x)))
            best = min(best, replace(closest, converged=True), key=lambda solution: program.rank(solution.x))
            if program.rank(best.x)[0] < NEARLY_FEASIBLE:
                best = self._repeat(replace(program, start=best.x))
        return best

    def _repeat(self, program: Program) -> Solution:
        differences = Differences(program, eager=self._eager)
        x, rank = program.start, program.rank(program.start)
        for attempt in range(8):
            end, finished = self._descend(differences, x, 1e-12, [], fine=attempt > 0)
            new = program.rank(end)
            moved = (np.abs(end - x) / differences.sizes(x)).max()
            # Removing the last trace of a violation may cost a trace of objective.
            improved = new < rank or (new[0] == 0 and moved < 1e-5)
            if improved:
                x, rank = end, new
            if (moved < 1e-5 and finished) or (attempt and not improved):
                return Solution(x)
        return Solution(x, finished, "" if finished else f"{self.name} reached its limit of iterations.")


def _lenient(violation: float, objective: float) -> tuple[float, float]:
    return 0 if violation < NEARLY_FEASIBLE else violation, objective


def _starts(program: Program, count: int, rng: np.random.Generator) -> list[Array]:
    """The declared start, then samples that beat their neighbours, by turns with those far from all the others."""
    points = np.vstack([program.start, program.sample(max(min(12 * program.size, 60), 24, 2 * count), rng)])
    values = program.evaluate(points)
    ranks = values.ranks
    order = [index for index in sorted(range(len(points)), key=ranks.__getitem__) if values.defined[index]]
    distances = np.linalg.norm(points[:, None] - points[None], axis=2)
    neighbours = distances.argsort(axis=1)[:, 1:4]
    leaders = [index for index in order if index and all(ranks[index] <= ranks[other] for other in neighbours[index])]
    chosen = [0] if values.defined[0] or not order else []
    while len(chosen) < min(count, len(order)):
        leaders = [index for index in leaders if index not in chosen]
        if leaders and len(chosen) % 3 != 2:
            chosen.append(leaders[0])
        else:
            chosen.append(order[distances[order][:, chosen].min(axis=1, initial=np.inf).argmax()])
    return list(points[chosen])


def _least_violation(program: Program) -> Program:
    """The Program whose minimum is the point closest to feasibility."""

    def function(x: Array) -> Values:
        values = program.function(x)
        excess = np.hstack([np.maximum(values.inequalities, 0), values.equalities])
        total = np.where(values.defined, (excess**2).sum(axis=1), np.nan)
        return Values(total[:, None], np.empty((len(x), 0)), np.empty((len(x), 0)))

    return replace(program, function=function)


def _minimize(smooth: Smooth, method: str, **arguments: Any) -> Any:
    from scipy.optimize import Bounds, minimize

    return minimize(
        smooth.objective, smooth.start, method=method, bounds=Bounds(smooth.lower, smooth.upper), **arguments
    )


def _as_objects(smooth: Smooth) -> list[Any]:
    from scipy.optimize import NonlinearConstraint

    return [
        NonlinearConstraint(rows, 0, np.inf if kind == "ineq" else 0, jac=jacobian)
        for kind, rows, jacobian in smooth.constraints()
    ]


@dataclass(frozen=True)
class SLSQP(MultiStart):
    """Sequential quadratic programming: the default for continuous designs."""

    name = "slsqp"
    _eager = True

    def _run(self, smooth: Smooth, tolerance: float, watch: Callable[[Array], None]) -> Any:
        from scipy.optimize import OptimizeResult

        least, tried = [smooth.violation(smooth.start)], [smooth.source.count]

        def watch_violation(y: Array) -> None:
            # On contradictory constraints or in noise, SLSQP would use up its iterations on long line searches.
            watch(y)
            least.append(min(least[-1], smooth.violation(y)))
            tried.append(smooth.source.count)
            is_stuck = len(least) > _STALL and least[-1] > max(0.99 * least[-1 - _STALL], NEARLY_FEASIBLE)
            is_stuck |= tried[-1] - tried[-2] >= _FRUITLESS / 2 and least[-1] >= max(least[-2], _HOPELESS)
            if is_stuck or (len(tried) > 2 and tried[-1] - tried[-3] >= _FRUITLESS):
                raise _Stalled(y.copy())

        constraints = [{"type": kind, "fun": rows, "jac": jacobian} for kind, rows, jacobian in smooth.constraints()]
        options = {"ftol": tolerance, "maxiter": self.max_iterations}
        try:
            return _minimize(
                smooth, "SLSQP", jac=smooth.gradient, constraints=constraints, options=options, callback=watch_violation
            )
        except _Stalled as stalled:
            return OptimizeResult(x=stalled.args[0])


@dataclass(frozen=True)
class TrustConstr(MultiStart):
    """An interior-point method with a trust region: slower than SLSQP, and steadier from poor starts."""

    max_iterations: int = 500

    name = "trust-constr"

    def _run(self, smooth: Smooth, tolerance: float, watch: Callable[[Array], None]) -> Any:
        # Its gradient test passes before the barrier has shrunk, so only the step length may end a run.
        barrier = tolerance**0.5
        options = {"gtol": 0, "xtol": barrier / 100, "barrier_tol": tolerance * 100, "maxiter": self.max_iterations}
        options |= {"initial_barrier_parameter": barrier, "initial_barrier_tolerance": barrier}
        recent: deque[Array] = deque(maxlen=40)

        def has_stalled(y: Array, _: Any) -> bool:
            watch(y)
            recent.append(y.copy())
            return len(recent) == recent.maxlen and np.ptp(recent, axis=0).max() < barrier

        return _minimize(
            smooth,
            "trust-constr",
            jac=smooth.gradient,
            constraints=_as_objects(smooth),
            options=options,
            callback=has_stalled,
        )


@dataclass(frozen=True)
class COBYQA(MultiStart):
    """Quadratic models in a trust region, for models with kinks or noise. Gradients only set the scales."""

    max_iterations: int = 1000

    name = "cobyqa"

    def _run(self, smooth: Smooth, tolerance: float, watch: Callable[[Array], None]) -> Any:
        options = {"initial_tr_radius": 0.1, "final_tr_radius": tolerance**0.5 / 10, "maxiter": self.max_iterations}
        options["feasibility_tol"] = 1e-9
        return _minimize(smooth, "COBYQA", constraints=_as_objects(smooth), options=options, callback=watch)
