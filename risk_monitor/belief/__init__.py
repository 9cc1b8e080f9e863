"""From a Snapshot to each vehicle's belief over behaviours, which are Markov chains over motions.

Start at behaviour.py. models.py has the chains, and bayes.py the update, which crossing/ shares.
"""
