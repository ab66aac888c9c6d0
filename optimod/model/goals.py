"""Goals and constraints."""

from typing import Any

from .expressions import Declaration, as_expression

CRITERIA = ("regret", "worst")


class Goal(Declaration):
    """What to optimise. A random quantity stands for its mean.

    With imprecise inputs, `criterion` says what to minimise over their models: the largest `regret`, or the `worst`
    value.
    """

    sign: int

    def __init__(self, quantity: Any, criterion: str = "regret", *, unit: str | None = None) -> None:
        self.args = (as_expression(quantity),)
        self.criterion = criterion
        self.unit = unit


class Minimize(Goal):
    """Make a quantity as small as possible. See `Goal`."""

    sign = 1


class Maximize(Goal):
    """Make a quantity as large as possible. See `Goal`."""

    sign = -1


class Constraint(Declaration):
    """A condition on statistics, or else on values at the inputs' means."""

    def __init__(self, condition: Any, *, unit: str | None = None) -> None:
        self.args = (as_expression(condition),)
        self.unit = unit
