"""Link streams: graphs whose edges can be taken at certain times only."""

from .diameter import TemporalDiameter, temporal_diameter
from .reading import read_links

__all__ = ["TemporalDiameter", "read_links", "temporal_diameter"]
