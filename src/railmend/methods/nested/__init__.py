"""Smaller solves that a method starts inside its own run.

They call `solve`, so they lie above it. What is in `shared/` lies below it and never solves.
"""
