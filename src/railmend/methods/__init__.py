"""The methods that turn a problem into a plan, and what they share."""
