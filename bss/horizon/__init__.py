"""From a scenario to its stages, and back: flows, demand rules, priority and execution."""
