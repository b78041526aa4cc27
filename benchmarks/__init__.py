"""derive beside Storm, sympy and bare FLINT. Run `python -m benchmarks` from the project's root."""
