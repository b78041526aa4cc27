"""Discrete-event simulation. It shares no numerical method with the solvers, and so can check them."""
