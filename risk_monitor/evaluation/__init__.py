"""Replaying recordings, and what is written about them."""
