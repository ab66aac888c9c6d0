"""Small standard problems of reliability-based design.

The cantilever and the short column are as in Dakota's manual, and the buckling column as in UQLab's examples.
"""

import numpy as np

import optimod as om


class Youn2D(om.Problem):
    """Two scattered variables and three curved limit states, each at a reliability index of 3."""

    d1 = om.Real(0, 10, start=5)
    d2 = om.Real(0, 10, start=5)
    scatter = om.Parameter(0.3)
    beta = om.Parameter(3)
    x1 = om.Normal(d1, scatter)
    x2 = om.Normal(d2, scatter)

    cost = om.Minimize(d1 + d2)
    g1 = om.Chance(x1**2 * x2 / 20 >= 1, beta=beta)
    g2 = om.Chance((x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 >= 1, beta=beta)
    g3 = om.Chance(80 / (x1**2 + 8 * x2 + 5) >= 1, beta=beta)


class Cantilever(om.Problem):
    """The lightest cantilever whose stress and deflection each keep a reliability index of 3."""

    width = om.Real(1, 4, start=2.5, unit="in")
    thickness = om.Real(1, 4, start=2.5, unit="in")
    beta = om.Parameter(3)
    strength = om.Normal(40_000, 2_000, unit="psi")
    modulus = om.Normal(2.9e7, 1.45e6, unit="psi")
    side_load = om.Normal(500, 100, unit="lb")
    top_load = om.Normal(1_000, 100, unit="lb")

    stress = 600 * (top_load / thickness + side_load / width) / (width * thickness)
    deflection = 4e6 * np.sqrt(top_load**2 / thickness**4 + side_load**2 / width**4) / (modulus * width * thickness)

    area = om.Minimize(width * thickness, unit="in2")
    strong = om.Chance(stress <= strength, beta=beta)
    stiff = om.Chance(deflection <= 2.2535, beta=beta)


class ShortColumn(om.Problem):
    """The smallest plastic section under correlated force and moment, at a reliability index of 2.5."""

    width = om.Real(5, 15, start=10)
    depth = om.Real(15, 25, start=15)
    beta = om.Parameter(2.5)
    force = om.Normal(500, 100)
    moment = om.Normal(2_000, 400)
    together = om.Correlation(force, moment, 0.5)
    yield_stress = om.LogNormal(5, 0.5)

    usage = 4 * moment / (width * depth**2 * yield_stress) + (force / (width * depth * yield_stress)) ** 2

    area = om.Minimize(width * depth)
    holds = om.Chance(usage <= 1, beta=beta)


class LeeJung(om.Problem):
    """A wavy limit state with local optima, at a reliability index of 2. First-order designs miss it by 39 %."""

    d1 = om.Real(0, 3.7, start=2.97)
    d2 = om.Real(0, 4, start=3.4)
    scatter = om.Parameter(0.1)
    beta = om.Parameter(2)
    x1 = om.Normal(d1, scatter)
    x2 = om.Normal(d2, scatter)

    cost = om.Minimize((d1 - 3.7) ** 2 + (d2 - 4) ** 2)
    g1 = om.Chance(x1 * np.sin(4 * x1) + 1.1 * x2 * np.sin(2 * x2) <= 0, beta=beta)
    g2 = om.Chance(x1 + x2 >= 3, beta=beta)


class Buckling(om.Problem):
    """The smallest column that buckles with a probability of at most 5 %. It has a closed form."""

    width = om.Real(150, 350, unit="mm")
    depth = om.Real(150, 350, unit="mm")
    p = om.Parameter(0.95)
    load = om.Parameter(1.4622e6, unit="N")
    end_factor = om.LogNormal(0.6, 0.06)
    modulus = om.LogNormal(1e4, 500, unit="MPa")
    length = om.LogNormal(3_000, 30, unit="mm")

    critical_load = end_factor * np.pi**2 * modulus * width * depth**3 / (12 * length**2)

    area = om.Minimize(width * depth, unit="mm2")
    weak_axis = om.Constraint(depth <= width)
    stands = om.Chance(critical_load >= load, probability=p)
