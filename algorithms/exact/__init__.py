"""Exact solvers for hard problems, each in a folder of its own, and what they share."""
