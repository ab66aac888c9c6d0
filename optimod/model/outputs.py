"""Outputs: quantities that the user computes with ordinary code."""

from collections.abc import Callable
from typing import Any, overload

from ..errors import DeclarationError
from .expressions import Expression
from .reads import attributes_read


class Output(Expression):
    """A method of the problem, run by the evaluator."""

    reads: tuple[str, ...] | None
    """The declarations that it reads; None if that cannot be told from its code."""

    version: object = None

    def __init__(
        self,
        function: Callable[[Any], Any],
        unit: str | None,
        vectorized: bool,
        expensive: bool,
        version: object = None,
    ) -> None:
        if not callable(function):
            raise DeclarationError(f"om.output decorates a method; give options by keyword, as in unit={function!r}.")
        self.function = function
        self.unit = unit
        self.vectorized = vectorized
        self.expensive = expensive
        self.version = version
        self.__doc__ = function.__doc__

    def attributes(self, owner: type) -> set[str] | None:
        """The attributes of `self` that the output can read, if known."""
        return attributes_read(self.function, owner)

    def identity(self) -> str | None:
        """Text that changes whenever the results may, for a store. None means that the function's code decides."""
        return None

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        # Inside an output, only `super().name` gets here: it runs the replaced output on the same points.
        return self.function(instance) if hasattr(instance, "_read") else self

    def formula(self) -> str:
        name = getattr(self.function, "__name__", "output")
        reads = getattr(self, "reads", None)
        return f"{'expensive ' if self.expensive else ''}output of {', '.join(reads)}" if reads else f"{name}(...)"


@overload
def output(function: Callable[[Any], Any], /) -> Output: ...
@overload
def output(
    *, unit: str | None = None, vectorized: bool = True, expensive: bool = False, version: object = None
) -> Callable[[Callable[[Any], Any]], Output]: ...
def output(
    function: Any = None,
    /,
    *,
    unit: str | None = None,
    vectorized: bool = True,
    expensive: bool = False,
    version: object = None,
) -> Any:
    """Declare a method as a computed quantity.

    It reads inputs and other outputs from `self` as arrays of shape (n,), or (n, size) for vectors, and returns an
    array or a dict of arrays. With `vectorized=False` it gets plain scalars, one point at a time. `expensive=True`
    says that the number of points is what costs. Change `version` when the results change for a reason that a store
    cannot see in the code, such as a new mesh file.
    """
    if function is None:
        return lambda method: Output(method, unit, vectorized, expensive, version)
    return Output(function, unit, vectorized, expensive, version)
