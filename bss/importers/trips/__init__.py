"""From a trip history to the scenario of any of its days."""
