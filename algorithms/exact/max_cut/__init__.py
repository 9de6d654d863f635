"""The maximum cut: Hespe's kernel, then local search and branch-and-cut."""

from .solver import maximum_cut

__all__ = ["maximum_cut"]
