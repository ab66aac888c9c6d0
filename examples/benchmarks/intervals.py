"""The finite-set procedure against nested loops on the turbine, and its cost as intervals are added."""

import numpy as np

import optimod as om


def show(label, result):
    points = result.evaluations + result.verification_evaluations
    print(
        f"| {label} | {result.status} | {result.regret.maximum:.5g} | {points:,} | {result.seconds:.1f} |", flush=True
    )
    return points


def summed(count):
    """A gain on the mean of `count` signals, each with an interval for its own mean."""

    class Summed(om.Problem):
        gain = om.Real(0, 10)
        signals = om.Normal(om.Interval(0.5, 3, size=count), count**0.5)
        loss = om.Minimize(om.quality_loss(gain * np.mean(signals), target=10))

    return Summed()


if __name__ == "__main__":
    velocity = om.Normal(om.Interval(1.6, 2.2), om.Interval(0.1, 0.2)).truncated(0.8, 4.5)
    turbine = om.catalogue("turbine", surrogate="published", velocity=velocity)
    om.solve(turbine, seed=1, max_evaluations=20_000)  # loads the libraries
    print("| Case | Status | Maximum regret | Model points | Seconds |\n|---|---|---|---|---|")
    default = show("turbine, default", om.solve(turbine, seed=0))
    for count in (1, 2, 4, 8):
        show(f"{count} intervals (exact regret 4.0296)", om.solve(summed(count), seed=0))
    nested = show("turbine, nested, 10,000 samples", om.solve(turbine, method="nested", samples=10_000, seed=0))
    print(f"\nThe nested loops used {nested / default:,.0f} times the points.")
