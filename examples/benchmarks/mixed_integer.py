"""How often each solver finds the known optimum of the mixed-integer problems, and at what cost."""

import argparse
import statistics

import optimod as om

OPTIMA = {"pressure-vessel": 6059.714335, "speed-reducer-integer": 2994.3413}
GRIDS = {"solar-cell": (18, 2, 6), "solar-cell-rectangular": (12, 2, 6)}


def succeeded(name, result):
    if result.status != "solved":
        return False
    if name in GRIDS:
        return tuple(result.design[variable] for variable in ("fingers", "busbars", "suns")) == GRIDS[name]
    return abs(result.objective / OPTIMA[name] - 1) <= 1e-3


def measure(name, solver, seeds):
    results = [om.solve(om.catalogue(name), solver, seed=seed) for seed in range(seeds)]
    found = sum(succeeded(name, result) for result in results)
    points = [result.evaluations for result in results]
    seconds = statistics.median(result.seconds for result in results)
    cost = f"{statistics.median(points):,.0f} | {max(points):,} | {seconds:.1f}"
    return f"| {name} | {solver} | {found} of {seeds} | {cost} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=[*OPTIMA, *GRIDS], default=list(OPTIMA))
    parser.add_argument("--solvers", nargs="+", default=["hybrid", "ga", "differential-evolution"])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    print("| Problem | Solver | Found | Median points | Most points | Median seconds |\n|---|---|---|---|---|---|")
    for name in arguments.problems:
        for solver in arguments.solvers:
            print(measure(name, solver, arguments.seeds), flush=True)
