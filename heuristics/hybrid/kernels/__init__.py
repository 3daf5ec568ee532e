"""The hybrid solver's compiled loops, and the arrays that they work on."""
