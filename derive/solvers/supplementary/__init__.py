"""The supplementary-variable method as a solver, which allows a family of any size."""
