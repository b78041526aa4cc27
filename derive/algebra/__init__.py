"""Exact arithmetic on FLINT: rational functions in s, linear systems, inversion and certified numbers."""
