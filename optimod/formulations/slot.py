"""One scenario inside a formulation, with the corrections that the search has learnt for it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..model.frame import Cases
from ..uncertainty.sampling import standard_error
from .search import Search
from .terms import Requirement

_OFFSET_SAMPLES = 2**18


class Block(NamedTuple):
    """Margins of one constraint, one row per point. Blocks with the same `key` share a scale."""

    name: str
    key: Any
    margins: Array
    equality: bool = False


class Slot:
    """Turns a formulation's rows into cases, and gives the objective and the constraints' margins there."""

    def __init__(
        self, search: Search, cases: Callable[[Array], Cases], requirements: list[Requirement] | None = None
    ) -> None:
        self.search = search
        self.cases = cases
        self.requirements = search.terms.requirements if requirements is None else requirements
        self._offsets: dict[Requirement, Array] = {}
        self._offset_seed = int(search.rng.integers(2**31))

    @staticmethod
    def of_scenario(search: Search, scenario: Array, *, first: bool = True) -> "Slot":
        """Rows are designs. Constraints that are the same in every scenario stand in the `first` slot only."""
        requirements = [one for one in search.terms.requirements if first or one.imprecise]
        return Slot(search, lambda rows: Cases(rows, scenario[None]), requirements)

    def evaluate(self, rows: Array) -> tuple[Array, list[Block]]:
        objective, margins = self.search.measure(self.cases(rows), self.requirements)
        return objective, [
            Block(one.name, one, margin + self._offsets[one] if one in self._offsets else margin, one.equality)
            for one, margin in zip(self.requirements, margins, strict=True)
        ]

    def sharpen(self, row: Array) -> bool:
        """Improve the estimates at a solution. Says whether the Program has changed."""
        case = self.cases(row[None])
        return self.search.estimator.refine(case) or self._offset(case)

    def _offset(self, case: Cases) -> bool:
        """Shift constraints on sampled statistics to where a far larger sample puts them, less two errors."""
        search, estimator = self.search, self.search.estimator
        groups = [group for group in estimator.groups if not estimator.is_exact(group, case)]
        rough = [one for one in self.requirements if any(one.statistics & set(group.statistics) for group in groups)]
        if not rough:
            return False
        known = estimator(case)
        now = search.measure(case, rough, known)[1]
        count = int(min(_OFFSET_SAMPLES, search.evaluator.remaining / 10))
        for group in groups:
            for one, found in group.sampled(case, count, np.random.default_rng(self._offset_seed)).items():
                known[one] = np.concatenate([found.value, found.replicates])
        copies = Cases.joined([case] * max(map(len, known.values())))
        changed = False
        for one, old, new in zip(rough, now, search.measure(copies, rough, known)[1], strict=True):
            error = standard_error(new[1:])
            offset = np.nan_to_num(new[0] - old[0] - (0 if one.equality else 2 * error))
            if (np.abs(offset - self._offsets.get(one, 0)) > error + 1e-12 * np.abs(new[0])).any():
                self._offsets[one], changed = offset, True
        return changed
