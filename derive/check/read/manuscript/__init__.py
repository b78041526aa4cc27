"""Finds the equations in a manuscript."""
