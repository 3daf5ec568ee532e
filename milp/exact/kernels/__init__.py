"""The compiled loops of the exact solver, and the arrays that they work on."""
