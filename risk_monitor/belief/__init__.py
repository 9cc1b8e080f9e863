"""Bayesian beliefs over sets of Markov chains."""
