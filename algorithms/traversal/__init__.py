"""Searches from a source."""
