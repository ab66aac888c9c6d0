"""`solve`: from a problem to a checked result."""

import platform
import time
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from . import __version__
from .errors import Exhausted
from .formulations.check import Verdict, check
from .formulations.formulation import Outcome
from .formulations.regret import search_design
from .formulations.regret_table import regret_of
from .formulations.search import Search, begin
from .results.result import ConstraintResult, Regret, Result, Status
from .uncertainty.sampling import fresh_seed


def solve(
    problem: Any,
    solver: Any = "auto",
    method: str = "auto",
    *,
    seed: int | None = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    alpha: float = 0.0,
    samples: int | None = None,
    progress: Callable[[dict[str, Any]], None] | None = None,
) -> Result:
    """Find the best design of `problem`, and check it independently.

    `solver` is a name or an instance. `method` says how chance constraints are treated: `auto`, `fosm`, `form`, `sora`
    or `sampling`; `nested` treats ranges by nested loops. Fuzzy inputs are cut at `alpha`. `samples` makes the search
    estimate statistics from that many Monte Carlo points.

    `max_evaluations` caps the model points of search and check together, and
    `time_limit` the seconds. `progress` is called with each new row of the history. Ctrl-C returns the best design so
    far.
    """
    began, seed = time.perf_counter(), fresh_seed(seed)
    search_rng, check_rng = np.random.default_rng(seed).spawn(2)
    search = begin(
        problem,
        solver,
        method,
        search_rng,
        alpha=alpha,
        samples=samples,
        max_evaluations=max_evaluations,
        time_limit=time_limit,
    )
    model, terms, evaluator = search.model, search.terms, search.evaluator
    search.on_progress = progress
    for name in terms.idle_conditions():
        search.warn(f"{name} is a bare condition, which nothing enforces. Wrap it in om.Constraint or om.Chance.")

    regret: Regret | None = None
    design = searched = None
    try:
        answer = search_design(search)
        design = answer.outcome.row
        if answer.models and not answer.outcome.violation:
            is_bound = terms.goal.criterion == "regret" and search.method != "nested"
            regret = regret_of(
                answer.models,
                answer.formulation,
                design,
                answer.formulation.phase,
                answer.outcome.value if is_bound else None,
            )
        searched = evaluator.count
        verdict = check(search, design, answer.checks, check_rng)
        status, message = _judge(answer.outcome, verdict)
    except (Exhausted, KeyboardInterrupt) as stop:
        verdict, reason = _unchecked(search), str(stop) or "Interrupted."
        if searched is None or isinstance(stop, KeyboardInterrupt):
            status, message = Status.STOPPED, f"{reason} This is the best design so far, and it is unchecked."
        else:
            status, message = Status.UNVERIFIED, f"The search ended, but the check could not be afforded. {reason}"
        design = search.incumbent().design
    searched = evaluator.count if searched is None else searched
    return Result(
        status=status,
        message=message,
        warnings=list(dict.fromkeys(search.warnings + verdict.warnings)),
        design=model.decode(design),
        objective=verdict.objective,
        constraints=verdict.constraints,
        regret=regret,
        evaluations=searched,
        verification_evaluations=evaluator.count - searched,
        solver=search.solvers.name,
        method=_method(search),
        seed=seed,
        problem={
            "name": model.title,
            "summary": model.summary,
            "goal": terms.goal.name,
            "declarations": model.describe(),
        },
        versions=dict(_versions()),
        seconds=time.perf_counter() - began,
        _history=search.history,
    )


def _judge(outcome: Outcome, verdict: Verdict) -> tuple[Status, str]:
    broken = {name: one for name, one in verdict.constraints.items() if not one.satisfied}
    shortfalls = ", ".join(_shortfall(name, one) for name, one in broken.items())
    if outcome.violation == np.inf:
        reasons = " ".join(verdict.doubts)
        return Status.FAILED, f"The model gave NaN or infinity at every design that was tried. {reasons}".strip()
    if outcome.violation and broken:
        conflict = " and ".join(dict.fromkeys([*broken, *outcome.broken]))
        return (
            Status.INFEASIBLE,
            f"No design within the bounds was found to meet {conflict}. At the closest, {shortfalls}. "
            f"{outcome.message}".strip(),
        )
    if broken or verdict.doubts:
        findings = [f"The check finds that {shortfalls}."] if broken else []
        return Status.UNVERIFIED, " ".join(findings + verdict.doubts)
    if outcome.message or outcome.violation:
        return Status.STOPPED, f"{outcome.message} The design passes the check, but may not be the best.".strip()
    return Status.SOLVED, "The search converged, and the check agrees."


def _shortfall(name: str, one: ConstraintResult) -> str:
    if one.probability is None or one.target is None:
        return f"{name} is short by {-one.margin:.4g}"
    failure, target = 1 - one.probability, 1 - one.target
    return f"{name} fails with probability {failure:.3g}, {failure / target:.3g} times its target"


def _method(search: Search) -> str:
    chance = "sora, corrected by sampling" if search.method in ("auto", "nested") else search.method
    parts = [f"chance constraints by {chance}"] if search.terms.guarantees else []
    if search.scenarios.free.size:
        parts.append("models by nested loops" if search.method == "nested" else "models by a finite set")
    return "; ".join(parts + search.estimator.describe()) or "deterministic"


def _unchecked(search: Search) -> Verdict:
    """The search's own view of its best design."""
    best = search.incumbent()
    verdict = Verdict(best.objective)
    chances = {one.name: 1 - one.failure for one in search.terms.guarantees}
    for constraint in search.model.constraints:
        margin, holds = best.margins.get(constraint.name, (np.nan, False))
        # A stand-in's margin says nothing certain about a probability.
        found = (False, np.nan) if constraint.name in chances else (holds, margin)
        verdict.add(
            constraint.name, ConstraintResult(*found, target=chances.get(constraint.name), evidence="not checked")
        )
    return verdict


@cache
def _versions() -> dict[str, str]:
    return {"optimod": __version__, "python": platform.python_version()} | {
        package: version(package) for package in ("numpy", "scipy")
    }
