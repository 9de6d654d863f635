"""How dense a graph's densest parts are: cores and orientations."""
