"""From the railway and its state to a problem, and from a plan back to trips and tracks."""
