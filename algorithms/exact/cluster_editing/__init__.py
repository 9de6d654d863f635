"""Cluster editing, after the solver in Weyand's thesis."""

from .solver import edit_clusters

__all__ = ["edit_clusters"]
