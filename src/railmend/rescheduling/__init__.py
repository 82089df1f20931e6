"""A solve as a planner wants it: with baselines, instructions and files to hand on."""
