"""GEMSEO-UMDO: failure probabilities on a surrogate, or a margin from a Taylor polynomial."""

import logging

import numpy as np
from gemseo.algos.design_space import DesignSpace
from gemseo.algos.doe.openturns.settings.ot_sobol import OT_SOBOL_Settings
from gemseo.algos.parameter_space import ParameterSpace
from gemseo.core.discipline import Discipline
from gemseo.mlearning.regression.algos.polyreg_settings import PolynomialRegressor_Settings
from gemseo_umdo.formulations.surrogate_settings import Surrogate_Settings
from gemseo_umdo.formulations.taylor_polynomial_settings import TaylorPolynomial_Settings
from gemseo_umdo.scenarios.umdo_scenario import UMDOScenario
from scipy.special import ndtr

logging.disable(logging.WARNING)


class Model(Discipline):
    default_grammar_type = Discipline.GrammarType.SIMPLE

    def __init__(self, case):
        super().__init__()
        self.case = case
        self.io.input_grammar.update_from_names(["d", "u"])
        self.io.output_grammar.update_from_names(["cost", "margins"])
        self.io.input_grammar.defaults = {"d": np.array(case.start, float), "u": np.zeros(case.size)}

    def _run(self, input_data):
        d, u = input_data["d"].real, input_data["u"].real
        cost = self.case.cost(d) / self.case.cost(self.case.start)
        return {"cost": np.array([cost]), "margins": self.case.standard(d, u[None])[0]}


def reliability(case, seed, taylor=False):
    design, inputs, model = DesignSpace(), ParameterSpace(), Model(case)
    lower, upper, start = np.array([case.lower, case.upper, case.start], float)
    if not taylor:
        # A sampled probability is flat far from the limit, so the search starts at the Taylor design.
        start = reliability(case, seed, taylor=True)
    design.add_variable("d", len(start), lower_bound=lower, upper_bound=upper, value=start)
    inputs.add_random_variable("u", "OTNormalDistribution", case.size)
    if taylor:
        model.set_jacobian_approximation()
        settings = TaylorPolynomial_Settings()
    else:
        settings = Surrogate_Settings(
            doe_algo_settings=OT_SOBOL_Settings(
                n_samples=(case.size + 1) * (case.size + 2)
            ),  # twice the terms of a quadratic
            regressor_settings=PolynomialRegressor_Settings(degree=2),
            regressor_n_samples=50_000,
            quality_cv_compute=False,
        )
    scenario = UMDOScenario([model], "cost", design, inputs, "Mean", settings, formulation_name="DisciplinaryOpt")
    if taylor:
        scenario.add_constraint("margins", "Margin", factor=-case.beta, positive=True)
        scenario.set_differentiation_method("finite_differences", 1e-4)
        scenario.execute(algo_name="SLSQP", max_iter=100)
    else:
        scenario.add_constraint("margins", "Probability", greater=False, threshold=0.0, value=ndtr(-case.beta))
        scenario.execute(algo_name="NLOPT_COBYLA", max_iter=60, ineq_tolerance=1e-5, init_step=0.02, xtol_abs=1e-4)
    return scenario.optimization_result.x_opt
