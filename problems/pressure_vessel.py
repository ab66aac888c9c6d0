"""A classic mixed-integer test problem."""

import numpy as np

import optimod as om


class PressureVessel(om.Problem):
    """The cheapest cylindrical vessel with hemispherical heads, from plates sold in sixteenths of an inch."""

    shell_gauge = om.Integer(1, 99, unit="1/16 in")
    head_gauge = om.Integer(1, 99, unit="1/16 in")
    radius = om.Real(10, 200, unit="in")
    length = om.Real(10, 200, unit="in")

    shell = shell_gauge / 16
    head = head_gauge / 16
    volume = np.pi * radius**2 * length + 4 / 3 * np.pi * radius**3

    cost = om.Minimize(
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )
    shell_holds = om.Constraint(shell >= 0.0193 * radius)
    head_holds = om.Constraint(head >= 0.00954 * radius)
    large_enough = om.Constraint(volume >= 1_296_000)
