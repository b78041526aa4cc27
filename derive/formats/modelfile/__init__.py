"""The model file, in TOML."""
