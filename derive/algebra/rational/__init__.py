"""Rational functions on FLINT polynomials."""
