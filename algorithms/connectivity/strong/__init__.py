"""Strongly connected components."""

from .components import strong_components

__all__ = ["strong_components"]
