import json
import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

from risk_monitor.cascade import mode_variance
from risk_monitor.cascade.modes import delay_margin, largest_beta, largest_eigenvalue

scales = st.floats(-3, 2).map(lambda power: 10.0**power)


def papers_edge(s1):
    angle = brentq(lambda a: a * math.sin(a) - s1, 0, math.pi / 2, xtol=1e-15)
    return angle / math.tan(angle)


def spectral_integral(s1, s2, power):
    def density(r):
        return r**power / ((s1 * s2 - r * r * math.cos(r)) ** 2 + (r * (s1 - r * math.sin(r))) ** 2)

    edges = [0, *np.geomspace(1e-4, 3, 40), *range(6, 300, 3)]
    tail = edges[-1] ** (power - 3) / (3 - power)
    return 2 * (sum(quad(density, *span, epsrel=1e-11)[0] for span in pairwise(edges)) + tail)


def test_the_papers_integral_matches_the_reference(shared):
    for s1, s2, f in json.loads((shared / "reference/cascade.json").read_text())["f"]:
        assert 2 * math.pi * mode_variance(s1, 1, s2).position == pytest.approx(f, rel=1e-8)


@given(st.floats(0.01, 1.55), st.floats(0.02, 0.98))
def test_the_closed_form_equals_quadrature_across_the_stability_region(s1, share):
    s2 = share * papers_edge(s1)
    position, speed = mode_variance(s1, 1, s2)
    assert 2 * math.pi * position == pytest.approx(spectral_integral(s1, s2, 0), rel=1e-7)
    assert 2 * math.pi * speed == pytest.approx(spectral_integral(s1, s2, 2), rel=1e-5)


@given(st.floats(-9, 4).map(lambda power: 10.0**power), scales)
def test_without_delay_a_mode_is_a_damped_oscillator(eigenvalue, beta):
    position, speed = mode_variance(eigenvalue, 0.0, beta)
    assert position == pytest.approx(1 / (2 * beta * eigenvalue**2), rel=1e-10)
    assert speed == pytest.approx(1 / (2 * eigenvalue), rel=1e-10)


@given(scales, scales, st.floats(0.01, 0.99))
def test_the_variance_scales_with_the_cube_of_the_delay(eigenvalue, beta, share):
    delay = share * delay_margin(eigenvalue, beta)
    in_delays = mode_variance(eigenvalue * delay, 1, beta * delay).position
    assert mode_variance(eigenvalue, delay, beta).position == pytest.approx(delay**3 * in_delays)


@given(scales, scales)
def test_the_delay_margin_lies_on_the_edge_of_the_papers_region(eigenvalue, beta):
    margin = float(delay_margin(eigenvalue, beta))
    assert beta * margin == pytest.approx(papers_edge(eigenvalue * margin), rel=1e-6)
    assert largest_beta(eigenvalue, margin) == pytest.approx(beta, rel=1e-6)
    assert largest_eigenvalue(beta, margin) == pytest.approx(eigenvalue, rel=1e-6)
    assert 0 < mode_variance(eigenvalue, 0.999999 * margin, beta).position < math.inf
    assert mode_variance(eigenvalue, 1.000001 * margin, beta).position == math.inf


def test_the_limits_are_zero_past_the_region_and_infinite_without_delay():
    assert largest_beta(2.0, 1.0) == largest_eigenvalue(2.0, 1.0) == 0
    assert largest_beta(2.0, 0.0) == largest_eigenvalue(2.0, 0.0) == math.inf
