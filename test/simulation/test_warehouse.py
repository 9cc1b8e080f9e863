import numpy as np
import pytest

from risk_monitor import outlines
from risk_monitor.errors import InputError
from risk_monitor.records import Command, Limits, Plan, Sample
from risk_monitor.simulation.warehouse import COLLISIONS, LAYOUTS, warehouse

RECTANGLE = outlines.rectangles(np.array(0.7), np.array(0.5))


def states(world, seconds):
    """(3, ticks, robots) Position, nose and velocity."""
    rows = []
    while world.time < seconds and not world.contacts:
        world.advance(0.1)
        rows.append([(r.position, r.nose, r.nose * r.speed) for r in world.robots.values()])
    return np.moveaxis(np.array(rows), -1, 0)


def least_distance(states, ahead=0.0):
    position, nose, velocity = states
    bodies = outlines.placed(RECTANGLE, position + ahead * velocity, nose)
    one, other = np.triu_indices(position.shape[1], 1)
    return outlines.separation(bodies[:, one], bodies[:, other]).min()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ordinary_work_goes_on_and_alarms_no_rectangles_moved_ahead(layout):
    world = warehouse(layout, seed=1)
    seen = states(world, 100)
    assert min(robot.goals for robot in world.robots.values()) >= 1
    assert least_distance(seen) > 0.1
    assert least_distance(seen, ahead=0.9) > 0


def test_a_queue_alarms_rectangles_moved_further_ahead():
    assert least_distance(states(warehouse("queue"), 20), ahead=1.5) < 0


@pytest.mark.parametrize("kind", COLLISIONS)
def test_blind_robots_touch_when_their_outlines_first_overlap(kind):
    world = warehouse(kind, seed=2)
    seen = states(world, 30)
    assert [contact[1:] for contact in world.contacts] == [("v1", "v2")]
    assert least_distance(seen[:, :-1]) > 0 >= least_distance(seen[:, -1:])


def test_robots_scale_their_commands_to_their_limits():
    world = warehouse("aisle")
    world.limits = {"v1": Limits(forward=0.2)}
    states(world, 3)
    assert world.robots["v1"].speed == pytest.approx(0.2)
    assert world.robots["v2"].speed >= 0.4


def test_sensors_change_the_messages_and_not_the_motion():
    plain = warehouse("docks")
    rough = warehouse("docks", localiser_step=0.03, loss=0.2, commands=True, plans=True)
    messages = [message for _ in range(200) for message in rough.advance(0.1)]
    states(plain, 20)
    assert plain.driven == rough.driven
    assert {type(message) for message in messages} == {Sample, Command, Plan}
    assert sum(isinstance(each, Sample) for each in messages) == pytest.approx(640, abs=40)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="aisle, junction"):
        warehouse("attic")
