"""From a syntax tree to a sympy expression."""
