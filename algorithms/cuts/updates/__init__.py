"""The minimum cut of a graph that changes."""

from .updates import CutUpdates, minimum_cut_updates

__all__ = ["CutUpdates", "minimum_cut_updates"]
