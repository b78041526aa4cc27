"""PRISM files: Storm parses them and finds their states, and the rates are worked out exactly here."""
