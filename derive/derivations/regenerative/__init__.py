"""The derivation by regenerative points."""
