"""Text to expression, plain or LaTeX. The stages are displays, normalize, syntax, resolve, then semantics."""
