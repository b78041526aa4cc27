"""Discrete-event simulation: evidence that owes nothing to the solvers."""
