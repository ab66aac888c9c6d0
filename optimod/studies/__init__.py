"""Many solves at once: sweeps, fronts and comparisons of optimizers."""
