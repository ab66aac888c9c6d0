"""Statistics of random quantities."""

from typing import Any

from ..errors import DeclarationError, suggest
from .expressions import Condition, Expression, as_expression


class Statistic(Expression):
    """A number that sums up a random quantity at one design. `args` are the quantity and any probability level."""

    level: float = 0.0

    def __init__(self, kind: str, *args: Any, unit: str | None = None) -> None:
        self.kind = kind
        self.args = tuple(map(as_expression, args))
        self.unit = unit

    @property
    def is_moment(self) -> bool:
        """Whether quadrature can estimate it."""
        return self.kind in ("mean", "std")

    def formula(self) -> str:
        return f"{self.kind}({', '.join(map(str, self.args))})"


def mean(x: Any, *, unit: str | None = None) -> Expression:
    """The expected value of `x`."""
    return Statistic("mean", x, unit=unit)


def std(x: Any, *, unit: str | None = None) -> Expression:
    """The standard deviation of `x`."""
    return Statistic("std", x, unit=unit)


def quantile(x: Any, p: Any, *, unit: str | None = None) -> Expression:
    """The value that `x` stays under with probability `p`."""
    return Statistic("quantile", x, p, unit=unit)


def cvar(x: Any, p: Any, *, unit: str | None = None) -> Expression:
    """The mean of `x` above its `p`-quantile. For a lower tail, use `-cvar(-x, p)`."""
    return Statistic("cvar", x, p, unit=unit)


def probability(condition: Any, *, unit: str | None = None) -> Expression:
    """The probability that `condition` holds."""
    if not isinstance(condition, Condition):
        raise DeclarationError(f"probability() needs a comparison such as stress <= strength, not {condition!r}.")
    return Statistic("probability", condition, unit=unit)


def quality_loss(
    x: Any, target: Any = None, k: Any = 1.0, kind: str = "nominal", *, unit: str | None = None
) -> Expression:
    """Taguchi's expected loss: k E[(x - target)^2] (`nominal`), k E[x^2] (`smaller`) or k E[1/x^2] (`larger`)."""
    kinds = ("nominal", "smaller", "larger")
    if kind not in kinds:
        raise DeclarationError(f"Unknown kind {kind!r} of quality_loss. {suggest(kind, kinds)}")
    if (target is None) == (kind == "nominal"):
        raise DeclarationError("quality_loss takes a target if, and only if, its kind is 'nominal'.")
    x = as_expression(x)
    return mean(k / x**2 if kind == "larger" else k * (x if target is None else x - target) ** 2, unit=unit)
