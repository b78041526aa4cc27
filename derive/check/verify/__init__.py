"""The second stage: whether an equality holds."""
