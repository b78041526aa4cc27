"""Markov chains with constant rates, solved exactly."""
