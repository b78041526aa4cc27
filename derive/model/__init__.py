"""An immutable, validated model: states, transitions, distributions, values and measures."""
