"""Exact, verified and typeset solutions of reliability models."""
