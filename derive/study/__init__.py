"""Sweeps, scenarios, sensitivities, break-even points and optima."""
