"""Groups of closely linked vertices."""
