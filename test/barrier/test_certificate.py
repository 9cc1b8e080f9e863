import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.barrier import Certificate, collision_bound
from risk_monitor.barrier.certificate import MAX_CHARACTERS
from risk_monitor.errors import InputError

AGENT = {
    "name": "a",
    "domain": [[0.0, 4.0]],
    "interaction": [[-1.0, 3.0]],
    "interaction_center": [0.0],
    "center": [2.0],
    "scale": [2.0],
    "terms": [[[0], 0.01], [[2], 2.0]],
    "gamma": 0.1,
    "lambda": 2.0,
    "alpha": 0.5,
    "kappa": 1.0,
    "rho": 0.001,
    "psi": 0.002,
    "remark": {"any": "thing"},
}
STORED = {
    "format": 1,
    "evidence": "scenario",
    "reason": "it holds",
    "confidence": 0.99,
    "horizon_steps": "inf",
    "any_collision_bound": 0.1,
    "composition": "relaxed",
    "agents": [AGENT],
}


def test_a_stored_certificate_is_read_and_written_back_with_its_extra_fields():
    certificate = Certificate.from_json(json.dumps(STORED))
    assert json.loads(certificate.to_json()) == STORED
    assert certificate.horizon_steps == math.inf
    assert certificate.agents[0].barrier([3.0]) == pytest.approx(0.51)
    assert certificate.agents[0].bound(10) == pytest.approx((0.1 + 10 * (0.009 + 0.002)) / 2)


def test_no_evidence_has_no_numbers():
    read = Certificate.from_json(Certificate("none", "too little data").to_json())
    assert (read.any_collision_bound, read.confidence, read.agents) == (None, None, ())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4}, "has format 4, and this version reads up to 3"),
        ({"evidence": "hope"}, "evidence must be one of"),
        ({"confidence": 1.5}, "confidence must be from 0 to 1"),
        ({"agents": [AGENT, AGENT]}, "different names"),
        ({"agents": [3]}, "name is None"),
        ({"agents": [{**AGENT, "lambda": 0}]}, "lambda must be above 0"),
        ({"agents": [{**AGENT, "psi": -1}]}, "psi must be from 0"),
        ({"agents": [{**AGENT, "gamma": math.nan}]}, "gamma must hold 1 finite"),
        ({"agents": [{**AGENT, "scale": [0]}]}, "scale must be above 0"),
        ({"agents": [{**AGENT, "domain": [[1, 0]]}]}, r"domain must be a list of \[low, high\]"),
        ({"agents": [{**AGENT, "terms": [[[1000], 1]]}]}, "whole powers from 0 to 32"),
        ({"agents": [{**AGENT, "terms": [[[1, 2], 1]]}]}, "terms must hold 1 by 1 finite"),
    ],
)
def test_a_malformed_certificate_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Certificate.from_json(json.dumps({**STORED, **change}))


def test_text_that_is_cut_short_too_deep_or_too_long_is_refused():
    for text in (json.dumps(STORED)[:-9], "[" * 200_000):
        with pytest.raises(InputError, match="is not JSON"):
            Certificate.from_json(text)
    with pytest.raises(InputError, match="is longer than"):
        Certificate.from_json(" " * (MAX_CHARACTERS + 1))


@given(st.floats(0, 1), st.floats(0.01, 1.2), st.floats(0, 0.3), st.integers(0, 30))
def test_the_bound_covers_a_process_that_stakes_all_at_every_step(start, kappa, drift, steps):
    # b jumps to 1 or to 0 with all the mean that the condition allows.
    def staking_from(wait):
        level = start
        for _ in range(wait):
            level = min(kappa * level + drift, 1.0)
        return 1 - (1 - level) * (1 - drift) ** (steps - wait)

    best = max(staking_from(wait) for wait in range(steps + 1))
    assert collision_bound(start, kappa, drift, steps) == pytest.approx(best, abs=1e-9)


def test_only_a_barrier_without_drift_bounds_an_infinite_horizon():
    bounds = collision_bound(0.1, [0.9, 1.0, 0.9, 1.0], [0, 0, 1e-9, 1e-9], math.inf)
    assert bounds == pytest.approx(np.array([0.1, 0.1, 1, 1]))
