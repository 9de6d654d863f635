"""Exact counts of short cycles, and local clustering coefficients."""

from .five_cycles import count_five_cycles
from .four_cycles import count_four_cycles
from .triangles import count_triangles, local_clustering, vertex_triangles

__all__ = [
    "count_five_cycles",
    "count_four_cycles",
    "count_triangles",
    "local_clustering",
    "vertex_triangles",
]
