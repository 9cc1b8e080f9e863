"""A scenario in, noisy Samples out, for the demo and the tests. Start at scenarios.py."""
