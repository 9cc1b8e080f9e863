"""Checks a certificate from its JSON alone, against true dynamics, with none of our own code."""

import itertools

import numpy as np


def barrier(agent, x):
    z = (x - np.array(agent["center"])) / np.array(agent["scale"])
    ladder = [np.ones_like(z)]
    for _ in range(max(max(powers) for powers, _ in agent["terms"])):
        ladder.append(ladder[-1] * z)
    return sum(
        coefficient * np.prod([ladder[p][..., axis] for axis, p in enumerate(powers)], axis=0)
        for powers, coefficient in agent["terms"]
    )


def scatter(box, count=4000, center=None):
    """Points of a box: inside, on its faces and corners, and crowded about `center`."""
    rng = np.random.default_rng(5)
    low, high = np.array(box, dtype=float).T
    points = np.clip(low + (high - low) * rng.uniform(-0.1, 1.1, (count, len(low))), low, high)
    if center is None:
        return points
    return np.vstack([points, center + (points - center) * rng.random((count, 1)) ** 2])


def audit(agent, mean, noise, initial, collisions):
    """Assert every condition, for next = mean(x, w) + noise * N(0, I)."""
    domain, center = np.array(agent["domain"]), np.array(agent["center"])
    x = scatter(domain, center=center)
    assert (barrier(agent, x) >= agent["alpha"] * ((x - center) ** 2).sum(axis=1)).all()
    assert barrier(agent, scatter(initial)).max() <= agent["gamma"]
    for box in collisions:
        assert barrier(agent, scatter(box)).min() >= agent["lambda"]

    edge = x[((x == domain[:, 0]) | (x == domain[:, 1])).any(axis=1)]
    for stretch in (1, 1.05, 1.5, 3, 100):
        assert barrier(agent, center + stretch * (edge - center)).min() >= agent["lambda"]

    middle = np.array(agent["center"] + agent["interaction_center"])
    x, w = np.split(
        scatter(agent["domain"] + agent["interaction"], center=middle), [len(center)], 1
    )
    # Seven Gauss-Hermite nodes are exact up to degree 13.
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    expected = 0
    for choice in map(list, itertools.product(range(7), repeat=len(center))):
        weight = np.prod(weights[choice] / weights.sum())
        expected += weight * barrier(agent, mean(x, w) + np.multiply(noise, nodes[choice]))
    pull = ((w - agent["interaction_center"]) ** 2).sum(axis=1)
    allowed = agent["kappa"] * barrier(agent, x) + agent["rho"] * pull + agent["psi"]
    assert (expected <= allowed).all()


def drift(agent):
    ends = np.reshape(agent["interaction"], (-1, 2))
    reach = np.abs(ends - np.reshape(agent["interaction_center"], (-1, 1))).max(axis=1)
    return agent["psi"] + agent["rho"] * (reach**2).sum()
