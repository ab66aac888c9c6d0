"""optimod with its defaults. Its counts of points include the check, and any repeats."""

import numpy as np
from cases import black_box

import optimod as om


def solved(case, problem, seed):
    result = om.solve(problem, seed=seed)
    case.reported = {"points": result.evaluations + result.verification_evaluations, "status": str(result.status)}
    return np.array(list(result.design.values()), float)


def reliability(case, seed, expensive=False):
    return solved(case, black_box(case.name) if expensive else om.catalogue(case.name), seed)


def integer(case, seed):
    return solved(case, om.catalogue(case.name), seed)


def sobol(case, seed, same_size=False):
    inputs = {f"x{i}": om.Uniform(-case.half, case.half) for i in range(len(case.first))}
    y = om.output(lambda self: case.function(np.array([getattr(self, name) for name in inputs])))
    options = {"method": "pce", "samples": case.samples} if same_size else {}
    found = om.sensitivity(type("Case", (om.Problem,), {**inputs, "y": y})(), "y", seed=seed, **options)
    case.reported = {"points": found.evaluations}
    return [found.first[name] for name in inputs], [found.total[name] for name in inputs]
