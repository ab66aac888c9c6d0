"""A problem's goal and constraints, as expressions of the design and of statistics."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DeclarationError
from ..model.expressions import Alias, Apply, Comparison, Condition, Expression, Junction, postorder
from ..model.goals import Goal
from ..model.graph import Model
from ..model.statistics import Statistic


@dataclass(frozen=True, eq=False)
class Requirement:
    """One part of a constraint: `margin` must not be negative, or for an `equality` must be 0."""

    name: str
    margin: Expression
    equality: bool
    statistics: frozenset[Statistic]
    imprecise: bool


class Terms:
    """What a search needs to know about a problem. `objective` is always to be minimised after `sign`."""

    def __init__(self, model: Model, goal: Goal) -> None:
        self.model = model
        self.goal = goal
        self.sign = goal.sign
        self.objective = expected(model, goal)
        self.requirements = [
            self._requirement(constraint.name, part)
            for constraint in model.constraints
            for part in conjuncts(constraint.args[0])
        ]
        self.roots = [self.objective, *model.constraints]
        self.statistics = model.upstream(self.roots, Statistic)
        self.imprecise = model.imprecise_in(self.roots)

    def _requirement(self, name: str, condition: Condition) -> Requirement:
        margin = condition.combine(comparison.margin() for comparison in condition.comparisons())
        equality = isinstance(condition, Comparison) and condition.sign == "=="
        statistics = frozenset(self.model.upstream([margin], Statistic))
        return Requirement(name, margin, equality, statistics, bool(self.model.imprecise_in([margin])))

    def idle_conditions(self) -> list[str]:
        """The names of conditions that look like constraints, but that nothing enforces."""
        used = set(self.model.upstream([*self.roots, *self.model.goals], Condition))
        return [name for name, node in self.model.nodes.items() if isinstance(node, Condition) and node not in used]


def conjuncts(condition: Any) -> list[Condition]:
    """The parts of a condition that must all hold."""
    if isinstance(condition, Junction) and condition.both:
        return [part for side in condition.args for part in conjuncts(side)]
    return [condition]


def expected(model: Model, goal: Goal) -> Expression:
    """The goal's quantity, with whatever is still random replaced by its mean."""
    (quantity,) = goal.args

    def is_random(node: Expression) -> bool:
        return bool(model.randoms_in([node], into_statistics=False))

    if not is_random(quantity):
        return quantity
    mixed: set[Expression] = set()
    for node in postorder([quantity]):
        if isinstance(node, Statistic) or any(arg in mixed for arg in node.args):
            mixed.add(node)

    def rewritten(node: Expression) -> Expression:
        if not is_random(node):
            return node
        if node not in mixed:
            return Statistic("mean", node)
        function = np.positive if isinstance(node, Alias) else node.function if isinstance(node, Apply) else None
        random = list(map(is_random, node.args))
        linear = function in (np.add, np.subtract, np.negative, np.positive, np.sum)
        if not (linear or (function is np.multiply and not all(random)) or (function is np.divide and not random[1])):
            raise DeclarationError(
                f"{goal.name}: {node.formula()} mixes statistics with random values. Put the random part inside a "
                "statistic such as om.mean."
            )
        result = copy(node)
        vars(result).pop("_plan", None)
        result.args = tuple(map(rewritten, node.args))
        return result

    return rewritten(quantity)
