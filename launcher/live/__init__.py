"""`planaria.connect`: ranks that stay up, and a launcher that passes the user's work on to them."""
