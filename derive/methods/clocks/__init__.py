"""Models with general clocks: their regenerative structure, kernel and solvers."""
