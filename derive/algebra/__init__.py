"""Exact linear systems, limits, poles and inversion. Knows nothing of reliability."""
