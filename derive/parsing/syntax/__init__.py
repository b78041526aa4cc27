"""From normalized text to a syntax tree."""
