"""The derivation of a Markov model from its Kolmogorov equations."""
