"""A Context whose script runs in one process, and whose blocks lie on ranks elsewhere.

The script, with all operators and algorithms, runs once, where the user is. Only the nodes of its
plan travel to the ranks, so whatever is written on the primitives works without further code.
"""
