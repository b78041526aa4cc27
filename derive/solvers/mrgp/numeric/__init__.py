"""Markov regenerative processes, solved in floating point."""
