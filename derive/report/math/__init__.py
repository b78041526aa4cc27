"""Formulas as boxes with known sizes: built once from an expression, broken to fit, read by every engine."""
