"""The route-based exact solver and its bounds; docs/exact.md gives the method."""
