"""What `verify` accepts and refuses, in each format."""

import itertools
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from following import Drive, Driving

from risk_monitor import InputError, Settings
from risk_monitor.barrier import Certificate
from risk_monitor.barrier.fitted import verify
from risk_monitor.barrier.online import BarrierEstimator

FIXTURES = Path(__file__).parents[2] / "fixtures"


@cache
def text_of(number):
    if number < 3:
        return (FIXTURES / f"format{number}" / "live_certificate.json").read_text()
    drive = Drive(Settings(), Driving(spacing=50), pairs=2)
    drive.run(60.1)
    return drive.certificates[-1]


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_certificate_opens_whole_and_verifies_without_the_settings(number):
    certificate = Certificate.from_json(text_of(number))
    verify(certificate)
    assert json.loads(certificate.to_json()) == json.loads(text_of(number))
    assert certificate.format == number
    for agent in certificate.agents:
        assert agent.bound(3) == pytest.approx(agent.gamma)


def test_an_agents_barrier_is_at_most_gamma_at_the_start_and_1_once_its_margin_is_lost():
    for agent in Certificate.from_json(text_of(3)).agents:
        margin, reserve = agent.domain[:, 1]
        start, contact = agent.barrier([[0, reserve], [margin, 0]])
        assert (start, contact) == pytest.approx([(reserve / margin) ** 4, 1])
        assert agent.gamma == pytest.approx(max(start, 1 / (agent.extra["trials"] + 1)))


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize(
    ("name", "reason"),
    [("live_certificate", "gives no live values"), ("live_certificate_none", "too little data")],
)
def test_the_monitor_takes_a_released_certificate_and_says_why_it_has_no_bound(
    number, name, reason
):
    drive = Drive(Settings(), pairs=2)
    text = (FIXTURES / f"format{number}" / f"{name}.json").read_text()
    drive.ticks = 600
    drive.estimator.accept(text)
    assert np.isnan(drive.run(3, certify=False)).all()
    assert drive.estimator.certificate == text
    assert reason in drive.estimator.status().message


@pytest.mark.parametrize("number", [1, 2])
def test_a_released_certificate_is_taken_up_after_an_upgrade(number):
    drive = Drive(Settings(), pairs=2)
    drive.ticks = 650
    drive.refresher.take_up(text_of(number))
    drive.run(50.1)
    assert [json.loads(text)["format"] for text in drive.certificates] == [number] * 5 + [3]


def scaled(key, factor):
    return lambda agent: agent.update({key: (factor * np.array(agent[key])).tolist()})


def lower_barrier(agent):
    for term in agent["terms"][-60:]:
        term[1] *= 0.9


def harder_braking(agent):
    agent["certified_braking"] += 1
    agent["interaction"][0][0] = -agent["certified_braking"]


def indefinite_errors(agent):
    (first, second, *_), size = agent["errors"][2], 1.001
    first[1] = second[0] = size * np.sqrt(first[0] * second[1])
    agent["errors"] = (1e-9 * np.array(agent["errors"])).tolist()


def dent_barrier(agent):
    """Its mean still falls, but it is under 1 where the leader's acceleration leaves the domain."""
    excess = [np.diag([big, big, big, -0.01, big, big]) for big in (1e3, 1e6, 1e9)]
    coefficients = np.concatenate([each[np.triu_indices(6)] for each in excess])
    for term, coefficient in zip(agent["terms"][5:], coefficients, strict=True):
        term[1] = coefficient
    for key, factor in {"gains": 0, "errors": 0, "multipliers": 1e15, "gamma": 1e15}.items():
        scaled(key, factor)(agent)


FAILS, FORM, MODEL = "v2,v3 fails its conditions", "has not the form", "no model can have"
LINE = "does not follow from the one ahead"
LIMIT = "lower overrun_limit than its trials support"
DAMAGE_TO_MODELS = [
    (scaled("noise", 3), FAILS),
    (scaled("noise", -1), MODEL),
    (scaled("gains", -1), FAILS),
    (lambda agent: agent.pop("gains"), "gains must hold"),
]
DAMAGE_TO_MARGINS = [
    (lambda agent: agent.update(name="v8,v9"), "for another pair"),
    (lambda agent: agent.update(name="v3,v3", leader="v3"), "for another pair"),
    (scaled("tracking_error", 3), FAILS),
    (scaled("initial_state", 0.5), FAILS),
    (lambda agent: agent["domain"][1].__setitem__(1, 0.01), FAILS),
    (harder_braking, FAILS),
    (scaled("interaction", 2), FORM),
    (scaled("scale", 2), FORM),
    (lower_barrier, FORM),
]
DAMAGE_TO_ALL = [
    (scaled("gamma", 1e-6), FAILS),
    (scaled("lambda", 2), FORM),
    (lambda agent: agent.update(alpha=1.0), FORM),
    (lambda agent: agent["terms"].pop(), FORM),
    (lambda agent: agent.update(leader=3), "must name its leader"),
    (lambda agent: agent.update(follower="v2"), "lists a follower twice"),
]
DAMAGE = {
    1: [
        *DAMAGE_TO_MODELS,
        (scaled("gamma", 0.5), FAILS),
        (scaled("errors", -1), MODEL),
        (indefinite_errors, MODEL),
        (scaled("errors", 2), FAILS),
        (scaled("gains", 1e300), FAILS),
        (scaled("multipliers", 0), FAILS),
        (scaled("multipliers", -1), FAILS),
        (scaled("domain", 2), FAILS),
        (lower_barrier, FAILS),
        (dent_barrier, FAILS),
        (lambda agent: agent["initial_state"].__setitem__(-1, 0.0), FAILS),
    ],
    2: [
        *DAMAGE_TO_MODELS,
        *DAMAGE_TO_MARGINS,
        (scaled("gamma", 0.5), FAILS),
        (scaled("noise", 1.7e308), FAILS),
        (lambda agent: agent.update(gains=[1e308] * 7), "is not finite"),
        (scaled("relay", -1), MODEL),
        (scaled("seen_braking", 100), MODEL),
        (scaled("onset", 100), MODEL),
        (scaled("onset", -1), MODEL),
        (scaled("tracking_error", -1), MODEL),
        (scaled("line_input", 0.5), LINE),
        (scaled("line_input_excess", 0.5), LINE),
        (scaled("line_bound", 0.5), LINE),
    ],
    3: [
        *DAMAGE_TO_MARGINS,
        (scaled("gamma", 0.99), "lower gamma than its number of trials supports"),
        (scaled("overrun_limit", 0.9), LIMIT),
        (scaled("overrun_limit", 2), FAILS),
        (scaled("largest_overrun", 2), LIMIT),
        (scaled("trials", 0.5), LIMIT),
        (scaled("trials", 0), "or no trial"),
        (scaled("tracking_error", -1), "negative error"),
        (scaled("line_bound", 0.5), "line_bound that does not follow"),
        (scaled("full_braking", 1.2), "line_bound that does not follow"),
    ],
}


@pytest.mark.parametrize(
    ("number", "damage", "message"),
    [(number, *case) for number, own in DAMAGE.items() for case in DAMAGE_TO_ALL + own],
)
def test_a_damaged_agent_is_refused(number, damage, message):
    certificate = json.loads(text_of(number))
    damage(certificate["agents"][1])
    with pytest.raises(InputError, match=message):
        verify(Certificate.from_json(json.dumps(certificate)))


@pytest.mark.parametrize(
    ("number", "label"),
    [
        *itertools.product([2, 3], [{"states": ["gap"]}, {"confidence": 1}, {"confidence": None}]),
        (2, {"residuals": []}),
        (3, {"horizon": 9}),
        (3, {"line_braking": -1}),
        (3, {"uncertified": None}),
    ],
)
def test_a_certificate_that_mislabels_its_numbers_is_refused(number, label):
    with pytest.raises(InputError, match=next(iter(label))):
        verify(Certificate.from_json(json.dumps(json.loads(text_of(number)) | label)))


def test_a_released_domain_must_leave_room_for_the_dip_between_steps():
    certificate = json.loads(text_of(1))
    certificate["settings"]["braking"] = 12.0
    with pytest.raises(InputError, match="fails its conditions"):
        verify(Certificate.from_json(json.dumps(certificate)))


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize(
    "claim",
    [
        {"any_collision_bound": 1e-9},
        {"uncertified": [{"leader": "v3", "follower": "v4", "reason": "too little data"}]},
    ],
)
def test_a_bound_for_the_platoon_that_its_agents_do_not_give_is_refused(number, claim):
    # One more pair takes a share of the confidence.
    certificate = json.loads(text_of(number)) | claim | {"confidence": 0.9}
    with pytest.raises(InputError, match="any_collision_bound does not follow"):
        verify(Certificate.from_json(json.dumps(certificate)))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_no_field_of_the_wrong_kind_gives_anything_but_an_input_error(number):
    certificate, refused = json.loads(text_of(number)), 0
    estimator = BarrierEstimator(Settings())
    for holder in (certificate, certificate["agents"][0]):
        for key, wrong in itertools.product(list(holder), (None, "x", [[1], 2], {"a": 1}, 1e300)):
            right, holder[key] = holder[key], wrong
            try:
                estimator.accept(json.dumps(certificate))
            except InputError:
                refused += 1
            holder[key] = right
    assert refused > 120
