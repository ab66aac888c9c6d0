"""chaospy: a least-squares expansion, and Sobol indices from its own statistics or from the coefficients."""

import chaospy
import numpy as np


def sobol(case, seed, by_hand=False):
    inputs = chaospy.Iid(chaospy.Uniform(-case.half, case.half), len(case.first))
    x = inputs.sample(case.samples, rule="sobol")
    basis = chaospy.generate_expansion(case.degree, inputs, normed=True, graded=True, reverse=True)
    fit, coefficients = chaospy.fit_regression(basis, x, case.model(x.T), retall=1)
    if not by_hand:
        return chaospy.Sens_m(fit, inputs), chaospy.Sens_t(fit, inputs)
    uses = chaospy.glexindex(case.degree + 1, dimensions=len(inputs), graded=True, reverse=True)[1:] > 0
    shares = coefficients[1:] ** 2 / np.sum(coefficients[1:] ** 2)
    return (shares * (uses.sum(axis=1) == 1)) @ uses, shares @ uses
