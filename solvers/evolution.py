"""scipy's differential evolution."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optimod import Program, Solution, Solver

from ._smooth import Array
from .local import SLSQP


@dataclass(frozen=True)
class DifferentialEvolution(Solver):
    """A global search without gradients, for real and discrete variables. `polish` ends it with SLSQP."""

    population: int = 15
    """Individuals per variable."""
    generations: int = 1000
    tolerance: float = 1e-5
    polish: bool = True

    name = "differential-evolution"
    integers = True
    choices = True
    equalities = False

    def minimize(self, program: Program, rng: np.random.Generator) -> Solution:
        from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution

        seen: dict[bytes, tuple[float, float]] = {}

        def ranks(x: Array) -> Any:
            # scipy asks for constraints and objective separately; each point is evaluated once.
            points = program.admissible(x.T.reshape(-1, program.size))
            if new := {point.tobytes(): point for point in points if point.tobytes() not in seen}:
                seen.update(zip(new, program.evaluate(list(new.values())).ranks, strict=True))
            return np.minimum(np.reshape([seen[point.tobytes()] for point in points], (-1, 2)).T, 1e100)

        def stalled(intermediate_result: Any) -> bool:
            return bool(np.ptp(intermediate_result.population, axis=0).max() < 1e-6)

        result = differential_evolution(
            lambda x: ranks(x)[1],
            Bounds(program.lower, program.upper),
            constraints=NonlinearConstraint(lambda x: ranks(x)[:1] if x.ndim > 1 else ranks(x)[0], -np.inf, 0),
            integrality=program.integer,
            popsize=self.population,
            maxiter=self.generations,
            tol=0,
            atol=self.tolerance,
            polish=False,
            vectorized=True,
            updating="deferred",
            callback=stalled,
            rng=rng,
        )
        x = program.admissible(result.x)
        if self.polish and not program.integer.all():
            x[~program.integer] = SLSQP().polish(replace(program.restricted(x, ~program.integer), warm=True)).x
        converged = result.nit < self.generations
        return Solution(x, converged, "" if converged else f"{self.name} reached its limit of generations.")
