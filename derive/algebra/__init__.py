"""Exact and certified arithmetic: rational functions, linear systems, Laplace inversion and balls.

It knows the variables `s` and `t`, and that a `Term` has no numeric value, but nothing of models.
"""
