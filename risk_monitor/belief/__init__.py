"""Bayesian beliefs about how each vehicle drives.

behaviour   from a Snapshot to each vehicle's belief over behaviours
models      the behaviours, which are Markov chains over motions
giving_way  the belief over how late a follower usually brakes, which the forecast keeps
bayes       the update that they share with crossing/
"""
