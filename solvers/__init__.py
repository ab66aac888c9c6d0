"""The solvers that ship with optimod. Pass one to `optimod.solve` by name, or as an instance to set its options."""

from .evolution import DifferentialEvolution
from .local import COBYQA, SLSQP, TrustConstr

__all__ = ["COBYQA", "SLSQP", "DifferentialEvolution", "TrustConstr"]
