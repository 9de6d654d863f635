"""Examines an installation by running a small job on it, first undisturbed and then with a kill."""

from .examination import examine
from .finding import Finding
from .trial import Trial

__all__ = ["Finding", "Trial", "examine"]
