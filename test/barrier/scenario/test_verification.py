"""Stored certificates, written by the first release, against their problems."""

import json
from pathlib import Path

import pytest

from risk_monitor import InputError
from risk_monitor.barrier import Certificate
from risk_monitor.barrier.scenario import load_problem, verify
from risk_monitor.files import config_path

FORMAT_1 = Path(__file__).parents[2] / "fixtures/format1"
STORED = {"platoon3": "platoon100", "ring_small_gain": "ring_small_gain"}


def stored(name):
    return json.loads((FORMAT_1 / f"offline_{name}.json").read_text())


def check(name, values, **overrides):
    if name == "platoon3":
        overrides = {"agents.vehicle.count": 3, "fit_samples": 20_000, **overrides}
    problem = load_problem(config_path(f"examples/{STORED[name]}.yaml"), overrides)
    verify(Certificate.from_json(json.dumps(values)), problem)


@pytest.mark.parametrize("name", STORED)
def test_a_released_certificate_opens_whole_and_verifies(name):
    values = stored(name)
    assert json.loads(Certificate.from_json(json.dumps(values)).to_json()) == values
    check(name, values)


@pytest.mark.parametrize(
    ("key", "factor", "message"),
    [
        ("gamma", 0.9, "B is above gamma on the initial set"),
        ("lambda", 1.1, "B is below lambda"),
        ("alpha", 20.0, "B is below alpha"),
        ("kappa", 0.1, "the simulator breaks the one-step condition"),
        ("kappa", 20.0, "a constant is out of its range"),
        ("rho", 0.1, "the simulator breaks the one-step condition"),
        ("psi", 0.0, "the simulator breaks the one-step condition"),
        ("psi", 2.0, "its bound and horizon do not follow"),
    ],
)
def test_a_false_constant_of_any_one_agent_is_refused(key, factor, message):
    values = stored("ring_small_gain")
    values["agents"][1][key] *= factor
    with pytest.raises(InputError, match=message):
        check("ring_small_gain", values)


@pytest.mark.parametrize(
    ("change", "overrides", "message"),
    [
        ({"any_collision_bound": 1e-7}, {}, "do not follow"),
        ({"horizon_steps": 1000}, {}, "do not follow"),
        ({"evidence": "none"}, {}, "claims no bound"),
        ({"evidence": "scenario"}, {}, "other evidence"),
        ({"confidence": 1.0}, {}, "more confidence"),
        ({}, {"horizon": 101}, "a shorter horizon"),
        ({}, {"agents.vehicle.count": 4}, "other agents"),
        ({}, {"agents.vehicle.absent": [5.0]}, "interaction, center or scale is not the problem's"),
        ({}, {"agents.vehicle.barrier.degree": 6}, "terms that the problem has not"),
        ({}, {"agents.vehicle.collision": [[[-1, 0], [-1, 1]]]}, "B is below lambda"),
        ({}, {"agents.vehicle.initial": [[0, 1], [-2, 1]]}, "B is above gamma"),
    ],
)
def test_a_claim_beyond_what_was_proved_is_refused(change, overrides, message):
    with pytest.raises(InputError, match=message):
        check("platoon3", stored("platoon3") | change, **overrides)
