"""The argument of docs/methods/limits.md: its bound, and its conclusion on random fleets."""

import numpy as np
import pytest
from fleets import Body, Fleet, random_fleet

from risk_monitor.limits.fences import Sides, advance


def test_no_motion_within_a_sweep_advances_further_than_the_bound():
    random, count, steps = np.random.default_rng(0), 4000, 60
    outline = random.uniform(-0.5, 0.5, (5, count, 2)) @ [1, 1j]
    axis = np.exp(1j * random.uniform(-np.pi, np.pi, count))
    sweep = random.exponential(0.5, (4, count)) * (random.random((4, count)) < 0.7)

    def shares():
        """From -1 to 1, mostly at an end, with one change on the way."""
        before, after = np.clip(random.normal(0, 3, (2, count)), -1, 1)
        return np.where(np.arange(steps)[:, None] < random.integers(0, steps, count), before, after)

    ahead, left, turn = shares(), shares() * sweep[2], shares() * sweep[3] / steps
    ahead *= np.where(ahead > 0, sweep[0], sweep[1])
    yaw = np.cumsum(turn, axis=0)
    position = np.cumsum((ahead + 1j * left) / steps * np.exp(1j * (yaw - turn / 2)), axis=0)
    extent, lever = (outline / axis).real.max(axis=0), np.abs(outline).max(axis=0)
    reached = ((position + outline[:, None] * np.exp(1j * yaw)) / axis).real.max(axis=(0, 1))

    bound = advance(Sides(axis, None, axis.real, axis.imag, lever - extent, None), sweep, lever)
    assert (reached - extent <= bound + 1e-9).all()
    assert np.mean(reached - extent > 0.8 * bound) > 0.05


@pytest.mark.parametrize("seed", range(4))
def test_bodies_that_ram_each_other_within_their_limits_never_touch(seed):
    fleet = random_fleet(seed, commands=seed % 2)
    ticks = fleet.run(12)
    assert 0.04 < fleet.least_gap < 0.3
    assert all(limit >= 0 for tick in ticks for each in tick.limits.values() for limit in each[:4])


def test_without_their_limits_they_do():
    fleet = random_fleet(0)
    for body in fleet.bodies.values():
        body.obeys = False
    fleet.run(4)
    assert fleet.least_gap <= 0


def test_a_false_command_misleads_nobody_into_a_contact():
    liar = Body(-2, command=(0.8, 0, 0), claims=(0.0, 0.0, 0.0))
    fleet = Fleet(liar, Body(-2j, np.pi / 2, (0.8, 0, 0)), Body(1.5, 1.0), commands=True)
    fleet.run(8)
    assert fleet.least_gap > 0.05


@pytest.mark.parametrize("reaction_time", [0.4, 1.0])
def test_a_convoy_that_rides_its_limits_stops_behind_a_slowing_leader(reaction_time):
    def slowing(_, now):
        return min(max(0.3 * (7 - now), 0.0), 0.6), 0.0, 0.0

    followers = [Body(-x, 0, (1.2, 0, 0), 0.3, reaction_time=reaction_time) for x in (1.5, 3)]
    fleet = Fleet(Body(0, 0, slowing, 0.3), *followers)
    fleet.run(10)
    assert 0.01 < fleet.least_gap < 0.3
