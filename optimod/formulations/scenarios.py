"""The models of the uncertainty: one candidate from every OneOf."""

from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import UsageError
from ..model.graph import Model
from .box import Box

MAX_COMBINATIONS = 1000


def combinations(model: Model, box: Box) -> list[Array]:
    """One scenario for each combination of the candidates that `box` leaves open."""
    counts = [int(box.upper[node.column]) + 1 for node in model.one_ofs]
    if prod(counts) > MAX_COMBINATIONS:
        names = ", ".join(node.path for node, count in zip(model.one_ofs, counts, strict=True) if count > 1)
        raise UsageError(
            f"The candidates of {names} form {prod(counts):,} combinations; the limit is {MAX_COMBINATIONS:,}. Keep "
            "OneOf for the inputs that matter most, and give the others one distribution, or one with Interval "
            "parameters."
        )
    middle = (box.lower + box.upper)[len(counts) :] / 2
    return [np.concatenate([picks, middle]) for picks in product(*map(range, counts))]


def describe(imprecise: list[Any], scenario: Array) -> dict[str, Any]:
    """The scenario by input name."""
    return {node.path: node.label(int(scenario[node.column])) for node in imprecise}
