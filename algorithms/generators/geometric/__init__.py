"""Geometric inhomogeneous and hyperbolic random graphs."""

from .graphs import GeometricGraph, girg, hrg

__all__ = ["GeometricGraph", "girg", "hrg"]
