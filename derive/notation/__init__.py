"""Text to expression: one grammar for plain and LaTeX formulas, and the spelling of names."""
