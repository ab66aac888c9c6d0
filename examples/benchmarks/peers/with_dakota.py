"""Dakota: a trust region around the performance measure approach, as in its own reliability-based design tests."""

import dakota.environment
import numpy as np

STUDY = """
environment top_method_pointer 'region'
method id_method 'region' output silent
  surrogate_based_local model_pointer 'linear' approx_method_pointer 'step'
  max_iterations 100 constraint_tolerance 1e-5
  trust_region initial_size 0.2 contraction_factor 0.5 expansion_factor 1.5
method id_method 'step' output silent conmin_mfd constraint_tolerance 1e-5 convergence_tolerance 1e-6
model id_model 'linear' surrogate local taylor_series truth_model_pointer 'nested'
  variables_pointer 'design' responses_pointer 'goals'
model id_model 'nested' nested sub_method_pointer 'pma' {insertion}
  primary_response_mapping {cost} secondary_response_mapping {levels}
  variables_pointer 'design' responses_pointer 'goals'
variables id_variables 'design' continuous_design {designs} descriptors {design_names}
  initial_point {start} lower_bounds {lower} upper_bounds {upper}
responses id_responses 'goals' objective_functions 1 nonlinear_inequality_constraints {states}
  analytic_gradients no_hessians
method id_method 'pma' output silent local_reliability model_pointer 'box' mpp_search {search} nip
  reliability_levels {betas} num_reliability_levels 0 {ones} distribution complementary
model id_model 'box' single variables_pointer 'inputs' interface_pointer 'python' responses_pointer 'outputs'
variables id_variables 'inputs' {inputs}
interface id_interface 'python' analysis_drivers 'respond' python deactivate restart_file
responses id_responses 'outputs' response_functions {outputs} analytic_gradients no_hessians
"""


def listed(values):
    return " ".join(repr(value) if isinstance(value, str) else repr(float(value)) for value in values)


def inputs_of(case):
    text = f"continuous_design {len(case.variables)} descriptors {listed(case.variables)}" if case.variables else ""
    for family in ("normal", "lognormal"):
        if rows := [(name, mean, std) for name, (kind, mean, std) in case.inputs.items() if kind == family]:
            names, means, deviations = map(listed, zip(*rows, strict=True))
            text += f"\n {family}_uncertain {len(rows)} means {means} std_deviations {deviations} descriptors {names}"
    if np.triu(case.correlation, 1).any():
        text += f"\n uncertain_correlation_matrix {listed(case.correlation.ravel())}"
    return text


def reliability(case, seed, search="x_taylor_mpp"):
    designs = len(case.start)

    def respond(request):
        """Dakota's safe side is <= 0. The first `designs` entries are the design, or the inputs centred on it."""
        x, wanted = np.array(request["cv"]), np.array(request["dvv"], int) - 1
        if len(x) < len(case.variables) + case.size:
            x = np.array(request["av"], float)
        wanted = wanted if any(code & 2 for code in request["asv"]) else wanted[:0]
        steps = 1e-6 * np.maximum(abs(x[wanted]), 0.01)
        points = np.vstack([x, x + steps[:, None] * np.eye(len(x))[wanted]])
        values = np.column_stack([[case.cost(point[:designs]) for point in points], -case.model(points)])
        return {"fns": values[0].tolist(), "fnGrads": ((values[1:] - values[0]).T / steps).tolist()}

    # The inner results are the cost's mean and deviation, then each limit state's mean, deviation and level.
    pick = np.eye(2 + 3 * case.states)
    insertion = (
        f"primary_variable_mapping {listed(case.inputs)} secondary_variable_mapping {listed(['mean'] * designs)}"
    )
    text = STUDY.format(
        **{name: listed(getattr(case, name)) for name in ("start", "lower", "upper")},
        insertion=insertion if case.scatter else "",
        cost=listed(pick[0]),
        levels=listed(pick[4::3].ravel()),
        designs=designs,
        design_names=listed(case.variables or [f"d{i}" for i in range(designs)]),
        states=case.states,
        outputs=case.states + 1,
        betas=listed([case.beta] * case.states),
        ones="1 " * case.states,
        inputs=inputs_of(case),
        search=search,
    )
    study = dakota.environment.study(callback=respond, input_string=text)
    study.execute()
    return np.array(dakota.environment.get_variable_values(study))
