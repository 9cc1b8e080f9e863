"""Simulated platoons for the demo and the tests."""
