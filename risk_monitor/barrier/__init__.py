"""Barrier certificates."""
