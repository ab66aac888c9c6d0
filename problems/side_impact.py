"""A car's side structure, by the response surfaces in Dakota's tests."""

import optimod as om


class SideImpact(om.Problem):
    """The lightest car body that meets ten side-impact limits, each with a probability of 90 %."""

    d1 = om.Real(0.5, 1.5)
    d2 = om.Real(1.1, 1.35)
    d3 = om.Real(0.5, 1.5)
    d4 = om.Real(1, 1.5)
    d5 = om.Real(0.875, 2.625)
    d6 = om.Real(0.9, 1.2)
    d7 = om.Real(0.4, 1.2)

    scatter = om.Parameter(0.03)
    p = om.Parameter(0.9)
    x1 = om.Normal(d1, scatter)
    x2 = om.Normal(d2, scatter)
    x3 = om.Normal(d3, scatter)
    x4 = om.Normal(d4, scatter)
    x5 = om.Normal(d5, scatter)
    x6 = om.Normal(d6, scatter)
    x7 = om.Normal(d7, scatter)
    x8 = om.Normal(0.345, 0.006)
    x9 = om.Normal(0.192, 0.006)
    x10 = om.Normal(0, 10)
    x11 = om.Normal(0, 10)

    weight = om.Minimize(1.98 + 4.9 * d1 + 6.67 * d2 + 6.98 * d3 + 4.01 * d4 + 1.78 * d5 + 2.73 * d7)

    # fmt: off
    r1 = 1.16 - 0.3717*x2*x4 - 0.00931*x2*x10 - 0.484*x3*x9 + 0.01343*x6*x10
    r2 = 28.98 + 3.818*x3 - 4.2*x1*x2 + 0.0207*x5*x10 + 6.63*x6*x9 - 7.7*x7*x8 + 0.32*x9*x10
    r3 = 33.86 + 2.95*x3 + 0.1792*x10 - 5.057*x1*x2 - 11*x2*x8 - 0.0215*x5*x10 - 9.98*x7*x8 + 22*x8*x9
    r4 = 46.36 - 9.9*x2 - 12.9*x1*x8 + 0.1107*x3*x10
    r5 = (0.261 - 0.0159*x1*x2 - 0.188*x1*x8 - 0.019*x2*x7 + 0.0144*x3*x5 + 0.0008757*x5*x10 + 0.08045*x6*x9
          + 0.00139*x8*x11 + 1.575e-5*x10*x11)
    r6 = (0.214 + 0.00817*x5 - 0.131*x1*x8 - 0.0704*x1*x9 + 0.03099*x2*x6 - 0.018*x2*x7 + 0.0208*x3*x8
          + 0.121*x3*x9 - 0.00364*x5*x6 + 0.0007715*x5*x10 - 0.0005354*x6*x10 + 0.00121*x8*x11)
    r7 = 0.74 - 0.61*x2 - 0.163*x3*x8 + 0.001232*x3*x10 - 0.166*x7*x9 + 0.227*x2**2
    r8 = 4.72 - 0.5*x4 - 0.19*x2*x3 - 0.0122*x4*x10 + 0.009325*x6*x10 + 0.000191*x11**2
    r9 = 10.58 - 0.674*x1*x2 - 1.95*x2*x8 + 0.02054*x3*x10 - 0.0198*x4*x10 + 0.028*x6*x10
    r10 = 16.45 - 0.489*x3*x7 - 0.843*x5*x6 + 0.0432*x9*x10 - 0.0556*x9*x11 - 0.000786*x11**2
    # fmt: on

    g1 = om.Chance(r1 <= 1, probability=p)
    g2 = om.Chance(r2 <= 32, probability=p)
    g3 = om.Chance(r3 <= 32, probability=p)
    g4 = om.Chance(r4 <= 32, probability=p)
    g5 = om.Chance(r5 <= 0.32, probability=p)
    g6 = om.Chance(r6 <= 0.32, probability=p)
    g7 = om.Chance(r7 <= 0.32, probability=p)
    g8 = om.Chance(r8 <= 4.01, probability=p)
    g9 = om.Chance(r9 <= 9.9, probability=p)
    g10 = om.Chance(r10 <= 15.69, probability=p)
