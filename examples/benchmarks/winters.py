"""Time and memory of simulated winters. Give a weather file, or none for the typical year in pvlib."""

import resource
import sys
import time
import tracemalloc

import optimod as om


def measure(problem, method, samples):
    """The best of three times, and the memory that the call allocates. Tracing slows a run, so it has its own."""
    times = []
    for seed in range(3):
        start = time.perf_counter()
        om.propagate(problem, "energy", method=method, samples=samples, seed=seed)
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    om.propagate(problem, "energy", method=method, samples=samples, seed=0)
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"| {method} | {samples:,} | {min(times):.2f} | {allocated / 1e6:.1f} | {process / 1e6:.0f} |", flush=True)
    return min(times), allocated, process


if __name__ == "__main__":
    panel = om.catalogue("pv-yield", weather=sys.argv[1] if sys.argv[1:] else "typical")
    print("| Method | Winters | Seconds | Allocated, MB | Whole process, MB |\n|---|---|---|---|---|")
    _, independent, few, many = (
        measure(panel, *run)
        for run in [("hybrid", 10_000), ("independent", 10_000), ("blocks", 10_000), ("blocks", 100_000)]
    )
    targets = {
        "10,000 winters in under 2 s": max(few[0], independent[0]) < 2,
        "under 300 MB": many[2] < 300e6,
        f"ten times the samples in at most twelve times the time ({many[0] / few[0]:.1f})": many[0] <= 12 * few[0],
        # A result is 8 bytes, and its statistics take two passing copies.
        "memory grows only by the results": many[1] - few[1] <= 3 * 8 * 90_000,
    }
    for target, met in targets.items():
        print("met:" if met else "MISSED:", target)
    sys.exit(not all(targets.values()))
