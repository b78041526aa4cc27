"""The inverse Laplace transform."""
