"""Railways as planners know them, and the way from a scenario to a problem and back."""
