"""Figures as lines and labels: laid out once, then written as TikZ, Typst or SVG."""
