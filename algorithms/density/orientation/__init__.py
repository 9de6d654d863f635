"""The edge orientation of least maximum out-degree, with a proof that none is better."""

from .orient import Orientation, orient_edges

__all__ = ["Orientation", "orient_edges"]
