"""Brings the text of a formula to one spelling before it is cut into tokens."""
