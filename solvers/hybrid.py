"""A genetic search over the discrete variables, with a continuous solve for each of their assignments."""

import math
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from optimod import Program, Solution, Solver, SolverError

from ._assignments import Assignments, Effort, Key
from ._breeding import Breeder, require_counts
from ._descent import Descent
from .local import SLSQP

_BATCH = 64
_FINALISTS = 3
"""How many of the best assignments get a global search of their reals, and twice as many if all were enumerated."""


@dataclass(frozen=True)
class Hybrid(Solver):
    """The default for designs with discrete variables. `inner` solves the reals while the discrete ones are held.

    Options left at None depend on whether there are reals, since then each assignment costs an inner solve.
    """

    inner: Solver = field(default_factory=SLSQP)
    population: int | None = None
    generations: int = 200
    patience: int | None = None
    """How many generations without a better assignment end the search."""
    enumerate_up_to: int | None = None
    """With no more assignments than this, all are tried."""

    name = "hybrid"
    integers = True
    choices = True
    refines = True
    requires = ("deap",)

    def __post_init__(self) -> None:
        require_counts(self, population=2, generations=1, patience=1, enumerate_up_to=0)
        if not isinstance(self.inner, Solver):
            raise SolverError(f"Hybrid: inner must be an instance of a solver, such as SLSQP(), not {self.inner!r}.")

    def minimize(self, program: Program, rng: np.random.Generator) -> Solution:
        if not program.integer.any():
            return self.inner.minimize(program, rng)
        table = Assignments(program, self.inner, rng)
        descent = Descent(table)
        start, message = table.key(program.start), ""
        limit = (64 if table.mixed else 2048) if self.enumerate_up_to is None else self.enumerate_up_to
        if program.warm:
            table.solve([start], Effort.POLISHED, program.start)
            best = descent.finish(start, diagonals=False)
        elif math.prod((table.upper + 1).tolist()) <= limit:
            _enumerate(table)
            best = _conclude(table, descent, 2 * _FINALISTS)
        else:
            if not self._evolve(table, descent, rng):
                message = f"{self.name} reached its limit of generations."
            best = _conclude(table, descent, _FINALISTS)
        message = message or table[best].message
        return Solution(table[best].x, not message, message)

    def _evolve(self, table: Assignments, descent: Descent, rng: np.random.Generator) -> bool:
        """Breed assignments, and descend from each new leader. Says whether the search came to rest."""
        count = len(table.upper)
        size = self.population or (min(6 + 2 * count, 30) if table.mixed else min(40 + 5 * count, 200))
        patience = self.patience or (3 if table.mixed else 20)
        breeder = Breeder(table.program.restricted(table.program.start, table.discrete), rng)
        founders = _keys(breeder.founders(2 * size))
        table.solve(founders[:1] if table.mixed else founders, Effort.ROUGH)
        for key in founders[1:] if table.mixed else []:
            table.explore(key)
        # The descents stay out of the population, which their many near-copies of the leader would take over.
        population, leader, idle = table.ranked()[:size], None, 0
        for _ in range(self.generations):
            if (challenger := population[0]) not in descent.starts:
                challenger = descent(challenger, diagonals=not table.mixed)
            if leader is None or table[challenger].rank < table[leader].rank:
                leader, idle = challenger, 0
            children = _keys(breeder.offspring(np.array(population, dtype=float), size))
            if idle >= patience or not children:
                return True
            table.solve(children, Effort.ROUGH)
            population, idle = table.ranked([*population, *children])[:size], idle + 1
        return False


def _keys(points: np.ndarray) -> list[Key]:
    return list(map(tuple, points.astype(int).tolist()))


def _enumerate(table: Assignments) -> None:
    keys = list(product(*(range(upper + 1) for upper in table.upper)))
    for first in range(0, len(keys), _BATCH):
        table.solve(keys[first : first + _BATCH], Effort.CLOSE)
    # Inherited reals may suit one category and trap another.
    for key in keys if table.mixed else []:
        table.explore(key)


def _conclude(table: Assignments, descent: Descent, finalists: int) -> Key:
    """Finish the best assignment, and make sure that neither it nor its rivals sit in a poor optimum of the reals."""
    best = descent.finish(table.ranked()[0])
    while table.mixed:
        before = table[best]
        table.solve([best, *table.ranked()[:finalists]], Effort.GLOBAL)
        leader = table.ranked()[0]
        if table[leader].rank < (before.rank[0] * (1 - 1e-4), -np.inf) or table[leader].rank < (
            0,
            before.rank[1] - 1e-6,
        ):
            # The neighbours were solved in the basin that has just been beaten.
            for key in descent.neighbours(leader):
                table.retry(key, table[leader].x)
            best = descent.finish(leader)
        else:
            break
    return best
