"""Pictures of fronts and plans. matplotlib is loaded only when one is drawn."""
