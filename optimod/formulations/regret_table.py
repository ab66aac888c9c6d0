"""The table of every model's own design against every model."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..results.result import Regret
from .regret import Member
from .scenarios import describe
from .search import Search


def regret_of(search: Search, members: list[Member], design: Array, label: str) -> Regret:
    """The regret of `design` and of the members' own designs, under each member."""
    designs = np.array([*(member.own.row for member in members), design])
    objectives = np.column_stack([member.objective(search, designs) for member in members])
    own = objectives.diagonal()
    # Rounding, and a design that is infeasible under a model, can beat that model's best.
    regrets = np.maximum(objectives - own, 0)
    values = search.terms.sign * np.append(own, objectives[-1].max())
    labels = [member.label for member in members]
    labels = [f"{text} #{index + 1}" if labels.count(text) > 1 else text for index, text in enumerate(labels)]
    rows: list[dict[str, Any]] = [
        {
            "design for": name,
            **search.model.decode(row),
            search.terms.goal.name: float(value),
            **dict(zip(labels, regret.tolist(), strict=True)),
            "maximum regret": float(regret.max()),
        }
        for name, row, value, regret in zip([*labels, label], designs, values, regrets, strict=True)
    ]
    worst = members[regrets[-1].argmax()]
    return Regret(float(regrets[-1].max()), describe(search.terms.imprecise, worst.scenario), rows)
