"""Our solvers and their peers, side by side. `python -m benchmarks --help` lists the parts."""
