"""A genetic algorithm for real, integer and categorical variables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optimod import Program, Solution, Solver, SolverError, Values

from ._breeding import Breeder, require_counts
from ._memory import remembering
from ._smooth import Array
from .local import SLSQP

_POLISHED = 3
"""How many sets of discrete values get their reals polished."""


@dataclass(frozen=True)
class GA(Solver):
    """A global search without gradients. Parents and children compete for places, and feasibility comes first.

    It ends when `patience` generations have gained less than `tolerance`. `polish` then runs SLSQP on the reals.
    """

    population: int | None = None
    """By default ten per variable, from 50 to 200."""
    generations: int = 1000
    patience: int = 40
    tolerance: float = 1e-5
    crossover: float = 0.9
    """The probability that a pair of parents is crossed."""
    mutation: float | None = None
    """The probability that a gene mutates; by default one gene a child."""
    polish: bool = True

    name = "ga"
    integers = True
    choices = True
    equalities = False
    requires = ("deap",)

    def __post_init__(self) -> None:
        require_counts(self, population=2, generations=1, patience=1)
        for name in ("crossover", "mutation"):
            if not 0 <= (getattr(self, name) or 0) <= 1:
                raise SolverError(f"GA: {name} is a probability, from 0 to 1, not {getattr(self, name)!r}.")

    def minimize(self, program: Program, rng: np.random.Generator) -> Solution:
        program = remembering(program)
        size = self.population or min(max(10 * program.size, 50), 200)
        breeder = Breeder(program, rng, self.crossover, self.mutation)
        children = breeder.founders(size)
        points, ranks = children[:0], list[tuple[float, float]]()
        record, idle = (np.inf, np.inf), 0
        for _ in range(self.generations):
            points, ranks = np.vstack([points, children]), ranks + program.evaluate(children).ranks
            survivors = sorted(range(len(points)), key=ranks.__getitem__)[:size]
            points, ranks = points[survivors], [ranks[index] for index in survivors]
            record, idle = (ranks[0], 0) if self._gains(ranks[0], record) else (record, idle + 1)
            children = breeder.offspring(points, size)
            if converged := idle >= self.patience or not len(children):
                break
        x = _polished(program, points) if self.polish and not program.integer.all() else points[0]
        return Solution(x, converged, "" if converged else f"{self.name} reached its limit of generations.")

    def front(self, program: Program, rng: np.random.Generator) -> Array:
        """NSGA-II, with each of the Program's pieces as a goal: the undominated points, or the least infeasible."""
        from deap import base, tools

        breeder, size = Breeder(program, rng, self.crossover, self.mutation), self.population or 60
        x = breeder.founders(size)
        values = program.evaluate(x)
        costs, violations = values.pieces, _violations(values)
        fitness = type("Fitness", (base.Fitness,), {"weights": (-1.0,) * costs.shape[1]})

        def fronts() -> list[list[Any]]:
            # Only feasible points are sorted: DEAP would put NaN on the first front.
            feasible = [_Individual(i, fitness(tuple(costs[i]))) for i in np.flatnonzero(violations == 0)]
            return tools.sortLogNondominated(feasible, len(feasible)) if feasible else []

        for _ in range(self.generations):
            order = []
            for front in filter(None, fronts()):
                tools.emo.assignCrowdingDist(front)
                order += [one.index for one in sorted(front, key=lambda one: -one.fitness.crowding_dist)]
            order = [*order, *np.argsort(violations, kind="stable")[len(order) :]][:size]
            x, costs, violations = x[order], costs[order], violations[order]
            if not len(children := breeder.offspring(x, size)):
                break
            values = program.evaluate(children)
            x, costs = np.vstack([x, children]), np.vstack([costs, values.pieces])
            violations = np.append(violations, _violations(values))
        return x[[one.index for one in fronts()[0]] if (violations == 0).any() else [violations.argmin()]]

    def _gains(self, rank: tuple[float, float], record: tuple[float, float]) -> bool:
        if record[0]:
            return rank[0] == 0 or rank[0] < record[0] - self.tolerance
        return rank[1] < record[1] - self.tolerance


def _polished(program: Program, points: Array) -> Array:
    """The best of the leading `points` that differ in their discrete values, once SLSQP has set their reals."""
    reals = ~program.integer
    leaders: dict[bytes, Array] = {}
    for point in points:
        leaders.setdefault(point[program.integer].tobytes(), point.copy())
    finalists = list(leaders.values())[:_POLISHED]
    for point in finalists:
        point[reals] = SLSQP().polish(replace(program.restricted(point, reals), warm=True)).x
    return min([*finalists, points[0]], key=program.rank)


@dataclass
class _Individual:
    index: Any
    fitness: Any


def _violations(values: Values) -> Array:
    """Breeding never hits an equality, so those get a wide tolerance; polishing meets them."""
    loose = values._replace(equalities=np.maximum(np.abs(values.equalities) - 0.05, 0))
    return np.where(np.isfinite(values.pieces).all(axis=1), loose.violation, np.inf)
