"""Branch and cut over arcs: bounds on one end of the front, however long the routes are."""
