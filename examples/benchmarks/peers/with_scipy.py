"""scipy's differential evolution, with whole variables declared and a tolerance of 1e-6."""

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution


def integer(case, seed):
    return differential_evolution(
        lambda d: case.model(d)[0],
        list(zip(case.lower, case.upper, strict=True)),
        constraints=NonlinearConstraint(lambda d: case.model(d)[1], 0, np.inf),
        integrality=[i in case.whole for i in range(len(case.lower))],
        tol=1e-6,
        rng=seed,
    ).x
