"""Cascading risk: given the pairs that have failed, which is next."""
