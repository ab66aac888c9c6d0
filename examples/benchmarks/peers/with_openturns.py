"""OpenTURNS: FORM inside scipy's SLSQP, and Sobol indices from a polynomial chaos."""

import numpy as np
import openturns as ot
from scipy.optimize import minimize

ot.Log.Show(ot.Log.NONE)
STEP = 1e-6
FAR = 10  # beyond this mean-value index a limit state cannot bind


def form(case, design, state, start):
    """The design point of one limit state, in standard space."""
    margin = ot.PythonFunction(case.size, 1, func_sample=lambda u: case.standard(design, np.asarray(u))[:, [state]])
    margin.setGradient(ot.NonCenteredFiniteDifferenceGradient(STEP, margin.getEvaluation()))
    vector = ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(case.size)))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(start)
    solver.setMaximumIterationNumber(100)
    for tolerance in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(solver, f"setMaximum{tolerance}Error")(1e-5)
    analysis = ot.FORM(solver, ot.ThresholdEvent(vector, ot.Less(), 0.0))
    analysis.run()
    return np.array(analysis.getResult().getStandardSpaceDesignPoint())


def slopes(case, design, u, by_design):
    """The margins at one point, and their forward differences in the inputs and perhaps in the design."""
    if case.scatter or not by_design:
        values = case.standard(design, u + STEP * np.eye(case.size + 1, case.size, -1))
        inputs = (values[1:] - values[0]) / STEP
        return values[0], inputs, inputs / case.scatter if by_design else None
    steps = STEP * np.eye(case.size + len(design) + 1, case.size + len(design), -1)
    values = case.standard(design + steps[:, case.size :], u + steps[:, : case.size])
    return values[0], *np.split((values[1:] - values[0]) / STEP, [case.size])


def reliability(case, seed, tuned=False):
    """`tuned` adds what an expert would: warm starts, the index's own gradient, and no FORM for far limit states."""
    origin, known = np.zeros(case.size), {}
    starts = np.zeros((case.states, case.size))

    def indices(design):
        if design.tobytes() not in known:
            margins, inputs, moves = slopes(case, design, origin, tuned)
            lengths = np.linalg.norm(inputs, axis=0)
            betas, gradients = margins / lengths, (moves / lengths).T if tuned else None
            for state in np.flatnonzero(betas < (FAR if tuned else np.inf)):
                try:
                    u = form(case, design, state, starts[state])
                except (RuntimeError, TypeError):
                    continue  # no design point was found, so the mean-value index stands in
                betas[state] = np.copysign(np.linalg.norm(u), margins[state])
                if tuned:
                    starts[state] = u
                    _, inputs, moves = slopes(case, design, u, True)
                    gradients[state] = moves[:, state] / np.linalg.norm(inputs[:, state])
            known[design.tobytes()] = betas - case.beta, gradients
        return known[design.tobytes()]

    limits = {"type": "ineq", "fun": lambda d: indices(d)[0]} | ({"jac": lambda d: indices(d)[1]} if tuned else {})
    scale, bounds = case.cost(case.start), list(zip(case.lower, case.upper, strict=True))
    options = {"ftol": 1e-5, "eps": 1e-5}
    found = minimize(
        lambda d: case.cost(d) / scale, case.start, method="SLSQP", bounds=bounds, constraints=limits, options=options
    )
    return found.x


def sobol(case, seed, sparse=False):
    size = len(case.first)
    inputs = ot.JointDistribution([ot.Uniform(-case.half, case.half)] * size)
    ot.RandomGenerator.SetSeed(seed)
    x = ot.LowDiscrepancyExperiment(ot.SobolSequence(), inputs, case.samples).generate()
    y = ot.Sample(case.model(np.array(x))[:, None])
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * size)
    terms = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(case.degree)
    if sparse:
        fit = ot.LeastSquaresStrategy(ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut()))
        chaos = ot.FunctionalChaosAlgorithm(x, y, inputs, ot.FixedStrategy(basis, terms), fit)
    else:
        chaos = ot.LeastSquaresExpansion(x, y, inputs, basis, terms, "Cholesky")
    chaos.run()
    found = ot.FunctionalChaosSobolIndices(chaos.getResult())
    return [found.getSobolIndex(i) for i in range(size)], [found.getSobolTotalIndex(i) for i in range(size)]
