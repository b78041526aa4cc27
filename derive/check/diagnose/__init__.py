"""The third stage: why an equality is wrong."""
