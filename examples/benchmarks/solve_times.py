"""Time, peak memory and model points of the default solve, each catalogue problem in a process of its own."""

import multiprocessing
import resource
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor

import optimod as om

PROBLEMS = ["turbine", "youn2d", "cantilever", "short-column", "lee-jung", "buckling", "speed-reducer", "side-impact"]
PROBLEMS += ["pressure-vessel", "speed-reducer-integer", "solar-cell"]


def measure(name):
    problem = om.catalogue(name)
    om.solve(problem, seed=99, max_evaluations=2_000)  # loads the libraries
    results = [om.solve(problem, seed=seed) for seed in range(3)]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    fields = ("seconds", "evaluations", "verification_evaluations")
    seconds, search, check = (statistics.median(getattr(result, field) for result in results) for field in fields)
    statuses = ", ".join({str(result.status) for result in results})
    return f"| {name} | {statuses} | {seconds:.2f} | {megabytes:.0f} | {search:,} | {check:,} |"


if __name__ == "__main__":
    print("| Problem | Status | Seconds | MB | Search points | Check points |\n|---|---|---|---|---|---|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(measure, sys.argv[1:] or PROBLEMS):
            print(row, flush=True)
