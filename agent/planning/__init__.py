"""Weights, bounds, the fractional program and what to buy. Pure: no I/O, no clock."""
