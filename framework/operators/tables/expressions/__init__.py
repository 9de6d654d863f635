"""Arrow's expressions, taken apart so that operators can look into them."""
