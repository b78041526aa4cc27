"""An immutable, validated model, from a file, from arrows or from equations."""
