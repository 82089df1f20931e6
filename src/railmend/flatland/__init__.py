"""Flatland: its environments as problems, generated ones, and a pilot for its simulator."""
