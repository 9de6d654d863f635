"""Vertex cover, independent set and clique: one solver, after Hespe's WeGotYouCovered."""

from .clique import maximum_clique
from .cover import maximum_independent_set, minimum_vertex_cover

__all__ = ["maximum_clique", "maximum_independent_set", "minimum_vertex_cover"]
