"""A Program that evaluates no point twice."""

from dataclasses import replace
from typing import Any

import numpy as np

from optimod import Program, Values

from ._smooth import Array

_MOST_NUMBERS = 2**23
_OVERHEAD = 32
"""What an entry of a dict takes, in numbers."""


def remembering(program: Program) -> Program:
    """The same Program, with a memory of bounded size. The new points of a call go to the model as one batch."""
    known: dict[bytes, Array] = {}
    ends: list[int] = []

    def function(x: Any) -> Values:
        if not isinstance(x, np.ndarray) or x.dtype != float:
            return program.function(x)
        if known and len(known) * (ends[-1] + program.size + _OVERHEAD) > _MOST_NUMBERS:
            known.clear()
        keys = [point.tobytes() for point in x + 0.0]  # -0.0 has other bytes than 0.0
        if new := {key: index for index, key in enumerate(keys) if key not in known}:
            values = program.function(x[list(new.values())])
            ends[:] = np.cumsum([part.shape[1] for part in values]).tolist()
            known.update(zip(new, np.hstack(values), strict=True))
        rows = np.array([known[key] for key in keys])
        return Values(rows[:, : ends[0]], rows[:, ends[0] : ends[1]], rows[:, ends[1] :])

    return replace(program, function=function)
