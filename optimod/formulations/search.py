"""What all the Programs of one solve share: the evaluator, the estimator, the solvers, and the best design so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, columns
from ..errors import DeclarationError
from ..evaluation.evaluator import Evaluator, numbers
from ..model.frame import Cases
from ..model.statistics import Statistic
from ..programs.choice import Solvers
from ..rare.modes import Modes
from ..uncertainty.statistics import Estimator
from .box import Box
from .terms import Guarantee, Requirement, Terms


class Block(NamedTuple):
    """Margins of one constraint, one row per point. Blocks with the same `key` share a scale."""

    name: str
    key: Any
    margins: Array
    equality: bool = False
    strict: bool = False
    """Whether rounding must not leave it a hair short, as that could flip a probability."""


@dataclass(frozen=True)
class Incumbent:
    """A design as the search saw it: its worst objective, and each constraint's least margin and whether that held."""

    design: Array
    objective: float = np.nan
    margins: dict[str, tuple[float, bool]] = field(default_factory=dict)


class Search:
    """The state of one solve."""

    def __init__(
        self, terms: Terms, evaluator: Evaluator, solvers: Solvers, method: str, rng: np.random.Generator
    ) -> None:
        self.terms = terms
        self.model = model = terms.model
        self.evaluator = evaluator
        self.solvers = solvers
        self.method = method
        self.rng = rng
        self._modes: dict[Any, Modes] = {}
        self.box = Box.of_designs(model, terms.roots)
        self.start = model.design_box()[2]
        lower, upper, middle = model.scenario_box()
        used = np.zeros(len(middle), dtype=bool)
        for node in terms.imprecise:
            used[node.columns] = True
        self.scenarios = Box.of_reals(lower, upper).held(~used, middle)
        probes = Cases(self.box.sample(2, rng), self.scenarios.sample(2, rng))
        self.estimator = Estimator(evaluator, terms.statistics, probes, rng)
        self.scales: dict[Any, Array] = {}
        self.incumbent = Incumbent(self.start)
        self.history: list[dict[str, Any]] = []
        self.warnings: list[str] = []
        self.on_progress: Callable[[dict[str, Any]], None] | None = None
        self._in_objective = set(model.upstream([terms.objective], Statistic))

    def measure(
        self, cases: Cases, requirements: Sequence[Requirement] = (), known: dict[Statistic, Array] | None = None
    ) -> tuple[Array, list[Array]]:
        """The objective to minimise, and the margins of `requirements`, at cases that share their candidates."""
        if known is None:
            known = self.estimator(cases, self._in_objective.union(*(one.statistics for one in requirements)))
        nodes = [self.terms.objective, *(one.margin for one in requirements)]
        objective, *margins = map(numbers, nodes, self.evaluator(nodes, cases, known=known))
        if objective.ndim > 1:
            raise DeclarationError(
                f"{self.terms.goal.name} must be one number per design, but has shape {objective.shape[1:]}. "
                "Reduce it, as with np.sum."
            )
        return self.terms.sign * objective, list(map(columns, margins))

    def modes(self, guarantees: list[Guarantee], case: Cases, *, linear: bool = False) -> Modes:
        """The failure modes of some chance constraints. All slots share them, and so their scales."""
        key = (linear, *guarantees)
        if key not in self._modes:
            self._modes[key] = Modes(self.evaluator, [one.condition for one in guarantees], linear=linear)
            self._modes[key].calibrate(case)
        return self._modes[key]

    def record(self, phase: str, value: float, violation: float) -> None:
        """Add an improvement to the history."""
        entry = {"evaluations": self.evaluator.count, "phase": phase, "objective": value, "violation": violation}
        self.history.append(entry)
        if self.on_progress:
            self.on_progress(entry)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
