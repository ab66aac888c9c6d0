"""Design optimization under uncertainty. The names in this module are the public API; everything else is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .analyses.budgets import budget as budget
    from .analyses.comparison import compare as compare
    from .analyses.fuzzy import alpha_cuts as alpha_cuts
    from .analyses.imprecision import bounds as bounds
    from .analyses.indices import sensitivity as sensitivity
    from .analyses.propagation import propagate as propagate
    from .analyses.regret import regret as regret
    from .analyses.reliability import reliability as reliability
    from .analyses.tolerances import factorial as factorial
    from .analyses.tolerances import intrinsic_variance as intrinsic_variance
    from .analyses.tolerances import tolerance_design as tolerance_design
    from .analyses.totals import side_by_side as side_by_side
    from .data.fitting import fit as fit
    from .errors import DataError as DataError
    from .errors import DeclarationError as DeclarationError
    from .errors import ModelError as ModelError
    from .errors import OptimodError as OptimodError
    from .errors import OptimodWarning as OptimodWarning
    from .errors import RunFailed as RunFailed
    from .errors import SolverError as SolverError
    from .errors import UsageError as UsageError
    from .exporting import to_pyomo as to_pyomo
    from .external.declaration import External as External
    from .files.tables import read_table as read_table
    from .files.weather import read_weather as read_weather
    from .model.distributions import Beta as Beta
    from .model.distributions import Correlation as Correlation
    from .model.distributions import Empirical as Empirical
    from .model.distributions import Gamma as Gamma
    from .model.distributions import Gumbel as Gumbel
    from .model.distributions import LogNormal as LogNormal
    from .model.distributions import Normal as Normal
    from .model.distributions import OneOf as OneOf
    from .model.distributions import Random as Random
    from .model.distributions import Triangular as Triangular
    from .model.distributions import Uniform as Uniform
    from .model.distributions import Weibull as Weibull
    from .model.goals import Chance as Chance
    from .model.goals import Constraint as Constraint
    from .model.goals import Maximize as Maximize
    from .model.goals import Minimize as Minimize
    from .model.outputs import output as output
    from .model.problem import Problem as Problem
    from .model.ranges import Fuzzy as Fuzzy
    from .model.ranges import Interval as Interval
    from .model.readings import Readings as Readings
    from .model.series import Series as Series
    from .model.series import total as total
    from .model.statistics import cvar as cvar
    from .model.statistics import mean as mean
    from .model.statistics import probability as probability
    from .model.statistics import quality_loss as quality_loss
    from .model.statistics import quantile as quantile
    from .model.statistics import std as std
    from .model.variables import Choice as Choice
    from .model.variables import Integer as Integer
    from .model.variables import Parameter as Parameter
    from .model.variables import Real as Real
    from .programs.program import Program as Program
    from .programs.program import Values as Values
    from .programs.solver import Solution as Solution
    from .programs.solver import Solver as Solver
    from .registry import catalogue as catalogue
    from .results.result import Result as Result
    from .results.result import Status as Status
    from .results.storage import load as load
    from .solving import solve as solve
    from .studies.benchmarks import benchmark as benchmark
    from .studies.fronts import pareto as pareto
    from .studies.sweeps import sweep as sweep
    from .surrogates.pce import PCE as PCE
    from .uncertainty.subject import evaluate as evaluate

_HOMES = {
    "analyses.budgets": ["budget"],
    "analyses.comparison": ["compare"],
    "analyses.fuzzy": ["alpha_cuts"],
    "analyses.imprecision": ["bounds"],
    "analyses.indices": ["sensitivity"],
    "analyses.propagation": ["propagate"],
    "analyses.regret": ["regret"],
    "analyses.reliability": ["reliability"],
    "analyses.tolerances": ["factorial", "intrinsic_variance", "tolerance_design"],
    "analyses.totals": ["side_by_side"],
    "data.fitting": ["fit"],
    "errors": [
        "DataError",
        "DeclarationError",
        "ModelError",
        "OptimodError",
        "OptimodWarning",
        "RunFailed",
        "SolverError",
        "UsageError",
    ],
    "exporting": ["to_pyomo"],
    "external.declaration": ["External"],
    "files.tables": ["read_table"],
    "files.weather": ["read_weather"],
    "model.distributions": [
        "Beta",
        "Correlation",
        "Empirical",
        "Gamma",
        "Gumbel",
        "LogNormal",
        "Normal",
        "OneOf",
        "Random",
        "Triangular",
        "Uniform",
        "Weibull",
    ],
    "model.goals": ["Chance", "Constraint", "Maximize", "Minimize"],
    "model.outputs": ["output"],
    "model.problem": ["Problem"],
    "model.ranges": ["Fuzzy", "Interval"],
    "model.readings": ["Readings"],
    "model.series": ["Series", "total"],
    "model.statistics": ["cvar", "mean", "probability", "quality_loss", "quantile", "std"],
    "model.variables": ["Choice", "Integer", "Parameter", "Real"],
    "programs.program": ["Program", "Values"],
    "programs.solver": ["Solution", "Solver"],
    "registry": ["catalogue"],
    "results.result": ["Result", "Status"],
    "results.storage": ["load"],
    "solving": ["solve"],
    "studies.benchmarks": ["benchmark"],
    "studies.fronts": ["pareto"],
    "studies.sweeps": ["sweep"],
    "surrogates.pce": ["PCE"],
    "uncertainty.subject": ["evaluate"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    """Import each name on first use, so that `import optimod` and `optimod --help` stay quick."""
    for module, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return value
    from .errors import suggest

    raise AttributeError(f"optimod has no {name!r}. {suggest(name, __all__)}")


def __dir__() -> list[str]:
    return list(__all__)
