"""Name resolution: what a name can stand for in a model."""
