"""A new problem from scratch: the lightest tubular strut under a load whose distribution is in doubt."""

import numpy as np

import optimod as om


class Strut(om.Problem):
    """A pinned tube that neither yields nor buckles."""

    diameter = om.Real(30, 120, unit="mm")
    gauge = om.Choice([2, 2.5, 3, 4, 5], unit="mm")

    length = om.Parameter(2_500, unit="mm")
    wall = om.Normal(gauge, cov=0.04, unit="mm")
    strength = om.LogNormal(300, cov=0.07, unit="MPa")
    modulus = om.Normal(205_000, 6_000, unit="MPa")
    load = om.OneOf(om.Normal(90_000, 14_000), om.Gumbel(90_000, 12_000), unit="N")

    @om.output(unit="N")
    def capacity(self):
        area = np.pi * self.diameter * self.wall
        inertia = area * self.diameter**2 / 8
        return {"yield": area * self.strength, "buckling": np.pi**2 * self.modulus * inertia / self.length**2}

    mass = om.Minimize(7.85e-6 * np.pi * diameter * gauge * length, unit="kg")
    no_yield = om.Chance(load <= capacity["yield"], probability=0.9999)
    no_buckling = om.Chance(load <= capacity["buckling"], probability=0.9999)


if __name__ == "__main__":
    result = om.solve(Strut(), seed=1)
    print(result)
    result.report("strut.html")
