"""Data at rest: how it is serialized, where it lies, and who holds a copy."""
