"""The operators of a DIA, one family per module, all written on the primitives."""
