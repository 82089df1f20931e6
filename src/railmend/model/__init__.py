"""The problem, the plan, the result and the checker: what every other part shares."""
