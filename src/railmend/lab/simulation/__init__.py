"""A simulated day on which trains follow a dispatcher's plans."""
