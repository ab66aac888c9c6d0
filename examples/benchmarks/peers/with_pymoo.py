"""pymoo's genetic algorithm for mixed variables, with its default operators and 10,000 evaluations."""

import numpy as np
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize


class Mixed(ElementwiseProblem):
    def __init__(self, case):
        bounds = enumerate(zip(case.lower, case.upper, strict=True))
        variables = {f"x{i}": (Integer if i in case.whole else Real)(bounds=pair) for i, pair in bounds}
        super().__init__(vars=variables, n_obj=1, n_ieq_constr=len(case.function(case.lower)[1]))
        self.case = case

    def _evaluate(self, x, out, *args, **kwargs):
        cost, margins = self.case.model([x[name] for name in self.vars])
        out["F"], out["G"] = cost, -margins


def integer(case, seed):
    problem = Mixed(case)
    found = minimize(problem, MixedVariableGA(), ("n_eval", 10_000), seed=seed, return_least_infeasible=True)
    return np.array([found.X[name] for name in problem.vars], float)
