"""Golinski's gearbox, with scatter and with a whole number of teeth."""

import numpy as np

import optimod as om


class SpeedReducer(om.Problem):
    """The lightest gearbox whose seven scattered dimensions meet eleven limits, each at a reliability index of 3."""

    face_width = om.Real(2.6, 3.6, start=3.5)
    module = om.Real(0.7, 0.8, start=0.7)
    teeth = om.Real(17, 28, start=17)
    length1 = om.Real(7.3, 8.3, start=7.3)
    length2 = om.Real(7.3, 8.3, start=7.72)
    diameter1 = om.Real(2.9, 3.9, start=3.35)
    diameter2 = om.Real(5, 5.5, start=5.29)

    scatter = om.Parameter(0.005)
    beta = om.Parameter(3)
    x1 = om.Normal(face_width, scatter)
    x2 = om.Normal(module, scatter)
    x3 = om.Normal(teeth, scatter)
    x4 = om.Normal(length1, scatter)
    x5 = om.Normal(length2, scatter)
    x6 = om.Normal(diameter1, scatter)
    x7 = om.Normal(diameter2, scatter)

    weight = om.Minimize(
        0.7854 * face_width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * face_width * (diameter1**2 + diameter2**2)
        + 7.477 * (diameter1**3 + diameter2**3)
        + 0.7854 * (length1 * diameter1**2 + length2 * diameter2**2)
    )

    bending = om.Chance(x1 * x2**2 * x3 >= 27, beta=beta)
    contact = om.Chance(x1 * x2**2 * x3**2 >= 397.5, beta=beta)
    deflection1 = om.Chance(x2 * x3 * x6**4 >= 1.93 * x4**3, beta=beta)
    deflection2 = om.Chance(x2 * x3 * x7**4 >= 1.93 * x5**3, beta=beta)
    stress1 = om.Chance(np.sqrt((745 * x4 / (x2 * x3)) ** 2 + 16.9e6) <= 110 * x6**3, beta=beta)
    stress2 = om.Chance(np.sqrt((745 * x5 / (x2 * x3)) ** 2 + 157.5e6) <= 85 * x7**3, beta=beta)
    pitch = om.Chance(x2 * x3 <= 40, beta=beta)
    wide_enough = om.Chance(x1 >= 5 * x2, beta=beta)
    narrow_enough = om.Chance(x1 <= 12 * x2, beta=beta)
    room1 = om.Chance(x4 >= 1.5 * x6 + 1.9, beta=beta)
    room2 = om.Chance(x5 >= 1.1 * x7 + 1.9, beta=beta)


class IntegerSpeedReducer(SpeedReducer):
    """The same gearbox without scatter, and with a whole number of teeth."""

    teeth = om.Integer(17, 28)

    # A chance constraint on nothing random is an ordinary constraint.
    x1, x2, x3 = SpeedReducer.face_width, SpeedReducer.module, SpeedReducer.teeth
    x4, x5 = SpeedReducer.length1, SpeedReducer.length2
    x6, x7 = SpeedReducer.diameter1, SpeedReducer.diameter2
