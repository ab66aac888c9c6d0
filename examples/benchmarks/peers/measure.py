"""Measure one contender on one problem. `run.py` starts this in a new process, and reads `result.json`."""

import importlib
import json
import resource
import signal
import statistics
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from cases import INTEGER, RELIABILITY, SOBOL, miss

CHEAP = 3  # seconds: a first run that is shorter counts as a warm-up


def timed(solve, case, seed, count=True):
    case.seen, case.reported = set() if count else None, {}
    start = time.process_time()
    answer = solve(case, seed)
    row = {"seconds": time.process_time() - start, "points": len(case.seen or ())} | case.reported
    case.seen = None
    return answer, row


def peak():
    """Megabytes so far. On Linux, getrusage would include the peak of the parent process."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def warm(solve, case, repeat):
    """The first run gives the answer and the points. If it is cheap, three more are timed without the counting."""
    answer, row = timed(solve, case, 0)
    if repeat and row["seconds"] < CHEAP:
        row["seconds"] = statistics.median(timed(solve, case, seed, False)[1]["seconds"] for seed in range(3))
    return answer, row | {"megabytes": peak()}


def reliability(solve, name, seeds, repeat):
    design, row = warm(solve, RELIABILITY[name], repeat)
    return row | {"objective": float(RELIABILITY[name].cost(design)), "miss": miss(name, dict(enumerate(design)))}


def integer(solve, name, seeds, repeat):
    case, rows = INTEGER[name], []
    for seed in range(seeds):
        design, row = timed(solve, case, seed)
        cost, margins = case.model(design)
        feasible = margins.min() >= -1e-6 and all(design[i] == round(design[i]) for i in case.whole)
        rows.append(row | {"objective": cost if feasible else np.inf})
    medians = {key: float(np.median([row[key] for row in rows])) for key in ("seconds", "points", "objective")}
    found = sum(row["objective"] <= 1.001 * case.optimum for row in rows)
    return medians | {"found": f"{found} of {seeds}", "megabytes": peak()}


def sobol(solve, name, seeds, repeat):
    case = SOBOL[name]
    indices, row = warm(solve, case, repeat)
    return row | {"error": float(np.max(np.abs(np.array(indices, float) - [case.first, case.total])))}


if __name__ == "__main__":
    part, tool, options, name, seeds, limit = json.loads(sys.argv[1])
    solve = partial(getattr(importlib.import_module(f"with_{tool}"), part), **options)
    signal.setitimer(signal.ITIMER_PROF, limit)  # ends the process, even inside compiled code
    # Dakota would answer a second study in one process from the first one's cache.
    row = {"reliability": reliability, "integer": integer, "sobol": sobol}[part](solve, name, seeds, tool != "dakota")
    Path("result.json").write_text(json.dumps(row))
