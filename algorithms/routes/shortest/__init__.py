"""Distances, paths, tables and nearest targets, on a customizable contraction hierarchy."""

from .index import RouteIndex, distances, nearest

__all__ = ["RouteIndex", "distances", "nearest"]
