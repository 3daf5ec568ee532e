"""What proves: the paper's arc model, and the route-based exact solver with its bounds."""
