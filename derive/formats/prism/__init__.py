"""PRISM files: they are parsed here, Storm finds their states, and the rates are worked out exactly here."""
