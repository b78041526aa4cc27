"""The value of any formula over a model's quantities, with its sums, limits, integrals and derivatives."""
