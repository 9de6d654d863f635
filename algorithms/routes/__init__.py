"""Indexes that are built once, and then answer many questions about paths."""
