"""Bayes' rule over a set of Markov chains.

This is Definition 3.9 of Islam, Wongpiromsarn and Basu's paper on perception inconsistency.
"""

import numpy as np

from risk_monitor.records import Floats


def update_belief(belief: Floats, likelihood: Floats) -> Floats:
    """belief_i * P_i(s, s') / sum over i, along the last axis.

    A transition that no believed model allows says nothing about which is right, so it leaves
    the belief as it was.
    """
    joint = belief * likelihood
    evidence = joint.sum(axis=-1, keepdims=True)
    possible = evidence > 0
    return np.where(possible, joint / np.where(possible, evidence, 1.0), belief)


def forget(belief: Floats, share: Floats | float, prior: Floats | None = None) -> Floats:
    """Allow that, with probability `share`, the true model has been drawn afresh from `prior`."""
    return (1 - share) * belief + share * (1 / int(belief.shape[-1]) if prior is None else prior)
