"""Stations, lines and the route graph."""
