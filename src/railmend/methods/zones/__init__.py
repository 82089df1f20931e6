"""Methods in which control zones plan apart and agree at their portals."""
