"""The value of any formula over the quantities of a model, with its sums, limits, integrals and derivatives."""
