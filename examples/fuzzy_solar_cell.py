"""How far the best square solar cell's efficiency can stray when eleven inputs are known to +-1 to 5 %."""

import optimod as om

GRID = {"fingers": 18, "busbars": 2, "suns": 6}
NOMINAL = {
    "built_emitter": 7.59,
    "built_base": 414,
    "built_side": 0.796,
    "built_finger_width": 20,
    "built_finger_height": 5,
    "built_busbar_width": 100,
    "built_busbar_height": 6,
    "irradiance": 0.1,
    "metal_resistivity": 1.6e-6,
    "contact_resistivity": 2.975e-3,
    "sheet_resistance": 100,
}

inputs = {name: om.Fuzzy(0.95 * value, value, 1.05 * value) for name, value in NOMINAL.items()}
cell = om.catalogue("solar-cell", mode="denominator", **inputs)

# With a support of +-5 %, the cut at level 0.8 is +-1 %, that at 0.6 is +-2 %, and so on.
cuts = om.alpha_cuts(cell, "efficiency", GRID, levels=[0, 0.2, 0.4, 0.6, 0.8])
print(cuts)
print("\nEach input alone, at +-5 %:")
print(cuts.influence.round(4))
