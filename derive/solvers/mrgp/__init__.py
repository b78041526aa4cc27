"""Markov regenerative processes: models with general times."""
