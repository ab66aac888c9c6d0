"""Questions about one design: the distribution of a quantity, its reliability, its sensitivities."""
