"""Vertex connectivity: the fewest vertices whose removal disconnects a graph."""

from .connectivity import VertexConnectivity, vertex_connectivity

__all__ = ["VertexConnectivity", "vertex_connectivity"]
