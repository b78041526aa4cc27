"""Continuous-time Markov chains: models whose rates are all constant."""
