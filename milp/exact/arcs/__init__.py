"""Branch and cut over arcs, for long routes and for revisits."""
