"""Large Markov chains, solved in floating point."""
