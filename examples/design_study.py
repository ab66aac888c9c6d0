"""A design study: the solar cell's best grid against scatter and probability, and the price of reliability."""

import optimod as om
from optimod_problems.reliability import Buckling

cell = om.catalogue("solar-cell", fingers=18, busbars=2, suns=6)
study = om.sweep(cell, {"cov": [0.005, 0.02], "p": [0.8, 0.9, 0.99]}, method="fosm", local=True, seed=1)
print(study.table[["cov", "p", "status", "robust_efficiency", "finger_height", "side"]])
study.export("solar-cell.xlsx")
study.report("solar-cell.html")

column = Buckling(stands=om.Maximize(om.probability(Buckling.critical_load >= Buckling.load)), width=om.Real(220, 260))
front = om.pareto(column, points=8, seed=1)
print(front)
