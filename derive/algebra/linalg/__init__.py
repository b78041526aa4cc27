"""Exact sparse linear systems."""
