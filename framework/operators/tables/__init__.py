"""Operators on named columns. Arrow is imported by the first of them that a job defines."""

from .operators import TableOperators
from .planned import Planned

__all__ = ["Planned", "TableOperators"]
