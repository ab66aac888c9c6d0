"""Wraps pymoo's genetic algorithm as a solver, and compares it with optimod's own under one budget."""

import sys
from dataclasses import dataclass

import optimod as om


@dataclass(frozen=True)
class PymooGA(om.Solver):
    population: int = 50
    generations: int = 60

    integers = True  # program.evaluate rounds them
    requires = ("pymoo",)

    def minimize(self, program, rng):
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        class Adapter(Problem):
            def _evaluate(self, x, out):
                values = program.evaluate(x)
                out["F"], out["G"] = values.objective, values.violation

        problem = Adapter(n_var=program.size, n_ieq_constr=1, xl=program.lower, xu=program.upper)
        algorithm = GA(self.population, return_least_infeasible=True)
        found = minimize(problem, algorithm, ("n_gen", self.generations), seed=int(rng.integers(2**31)))
        return om.Solution(found.X)


if __name__ == "__main__":
    if PymooGA.missing():
        sys.exit("This example needs pymoo. Install it with: pip install pymoo")
    study = om.benchmark(
        ["pressure-vessel", "speed-reducer-integer"],
        {"pymoo": PymooGA(), "ga": "ga", "hybrid": "hybrid"},
        seeds=3,
        max_evaluations=3_000,
    )
    print(study)
