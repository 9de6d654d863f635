"""The kinds of node in a plan, one for each primitive."""
