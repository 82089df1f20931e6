"""Measured solves, and tables that compare methods."""
