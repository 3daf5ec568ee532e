"""`bss explain`: the formulation, a plan, or a missing constraint, in one stage's numbers."""
