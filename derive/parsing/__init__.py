"""Text to expression, for plain and LaTeX formulas: normalize, syntax, resolve, then semantics."""
