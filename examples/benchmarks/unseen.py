"""The default solve on generated problems with exact answers, in random units: how often is it wrong?"""

import sys
from pathlib import Path

import numpy as np

import optimod as om

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from families import ALL

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| Family | Problems | Solved | Largest gap | Largest miss | Interval covers |\n|---|---|---|---|---|---|")
    for family in ALL:
        solved, gaps, misses, covered = 0, [], [], []
        for seed in range(1000, 1000 + count):
            case = family(seed, *10 ** np.random.default_rng(seed).uniform(-9, 9, 2))
            result = om.solve(case.problem(order=seed, spare=seed % 4), seed=seed)
            if result.status != "solved":
                print(f"{family.__name__} {seed}: {result.status}. {result.message}", file=sys.stderr)
                continue
            solved += 1
            gaps.append(abs((result.regret.maximum if result.regret else result.objective) / case.objective - 1))
            if case.failure:
                real, (low, high) = case.failure(result.design), result.constraints["holds"].interval
                misses.append(real / case.target)
                covered.append(low <= 1 - real <= high)
        safety = f"{max(misses):.3f} | {100 * np.mean(covered):.0f} %" if misses else " | "
        print(f"| {family.__name__} | {count} | {solved} | {100 * max(gaps):.3f} % | {safety} |", flush=True)
