"""The steps of an inverse transform, for a model's quantities or for any formula."""
