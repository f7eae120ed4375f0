"""Grids, in the formats of the tools that make them."""
