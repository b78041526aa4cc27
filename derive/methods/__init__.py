"""The ways to solve a model. Each gives results, and the steps that led to them as data."""
