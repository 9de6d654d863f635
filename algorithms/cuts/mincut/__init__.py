"""The global minimum cut, by contracting edges that no better cut can contain."""

from .cut import MinimumCut, minimum_cut

__all__ = ["MinimumCut", "minimum_cut"]
