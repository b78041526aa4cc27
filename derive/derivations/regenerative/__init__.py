"""The derivation by regeneration points."""
