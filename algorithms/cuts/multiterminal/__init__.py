"""The multiterminal cut: the lightest set of edges that parts several terminals from each other."""

from .cut import MultiterminalCut, multiterminal_cut

__all__ = ["MultiterminalCut", "multiterminal_cut"]
