"""Trips, calls, rolling stock and running times."""
