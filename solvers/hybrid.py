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
_RIVALS = 4
_SCOUTS = 8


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
            best = _conclude(table, descent, 3)
        else:
            if not self._evolve(table, descent, rng):
                message = f"{self.name} reached its limit of generations."
            _scout(table, descent)
            best = _conclude(table, descent, 1)
        message = message or table[best].message
        return Solution(table[best].x, not message, message)

    def _evolve(self, table: Assignments, descent: Descent, rng: np.random.Generator) -> bool:
        """Breed assignments, and descend from each new leader. Says whether the search came to rest."""
        count = len(table.upper)
        size = self.population or (min(6 + 2 * count, 30) if table.mixed else min(40 + 5 * count, 200))
        patience = self.patience or (3 if table.mixed else 30)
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
            if leader is None or table.beats(challenger, leader):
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


def _scout(table: Assignments, descent: Descent) -> None:
    """Descend from good assignments that lie away from the optima found so far, in case they lead to a better one.

    That pays where categories make the landscape rugged, or where no inner solve makes it costly.
    """
    explored = table.ranked()[:1]
    for _ in range(_SCOUTS if table.categorical.any() or not table.mixed else 0):
        keys = table.ranked()
        gaps = np.abs(np.array(keys)[:, None] - np.array(explored))
        apart = gaps > np.where(table.categorical, 0, table.upper // 10)
        remote = np.flatnonzero(apart.mean(axis=2).min(axis=1) >= 0.5)
        if not remote.size:
            return
        start = keys[remote[0]]
        explored += [start, descent(start, Effort.ROUGH, diagonals=False)]


def _conclude(table: Assignments, descent: Descent, searched: int) -> Key:
    """Finish the best assignment, and make sure that neither it nor its rivals sit in a poor optimum of the reals.

    The `searched` best get a global search of their reals, and a few more get one fresh start.
    """
    best = descent.finish(table.ranked()[0])
    while table.mixed:
        violation, objective = table[best].rank
        rivals = [key for key in table.ranked() if key != best]
        for key in [best, *rivals[: searched - 1]]:
            table.search(key)
        for key in rivals[searched - 1 :][:_RIVALS]:
            table.explore(key)
        leader = table.ranked()[0]
        table.solve([leader], Effort.POLISHED)
        if table[leader].rank >= ((violation * (1 - 1e-4), -np.inf) if violation else (0, objective - 1e-6)):
            break
        # The neighbours were solved in the basin that has just been beaten.
        for key in descent.neighbours(leader):
            table.retry(key, table[leader].x)
        best, searched = descent.finish(leader), 1
    return best
