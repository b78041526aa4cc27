"""The supplementary-variable method: each state carries the time elapsed on its clocks."""
