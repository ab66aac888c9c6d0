"""The cost of a sweep against its number of cells."""

import time

import numpy as np

import optimod as om


class Bowl(om.Problem):
    x = om.Real(-1, 2)
    centre = om.Parameter(0)
    goal = om.Minimize((x - centre) ** 2)


def seconds(cells):
    began = time.process_time()
    om.sweep(Bowl(), {"centre": np.linspace(0, 1, cells)}, seed=0).table  # noqa: B018
    return time.process_time() - began


if __name__ == "__main__":
    seconds(5)
    small, large = seconds(100), seconds(1000)
    print(f"100 cells: {small:.2f} s. 1,000 cells: {large:.2f} s, {large / small:.1f} times as long.")
