"""Files that a whole stack shares."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor import InputError, Settings, load_settings
from risk_monitor.settings.parameter_files import is_foreign
from risk_monitor.settings.schema import describe

FOREIGN = """
robot_model wheel_base wheel_width wheel_radius vehicle_model vehicle_id vehicle_height vehicle1
frame_id base_frame odom_frame odom_topic scan_topic image_topic map_topic max_speed min_speed
update_rate publish_rate ratio range date gate state enable label height weight offset_x origin
robot_description autostart log_level tf_prefix front_overhang prediction_horizon profiling
"""
KEYS = sorted({key.partition(".")[0] for key, _, _ in describe(Settings)})


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "stack.yaml").write_text(text)
        return load_settings(tmp_path / "stack.yaml")

    return load


def test_other_nodes_keys_under_a_wildcard_are_listed_and_left_out(load, caplog):
    shared = "{rate: 5, use_sim_time: true, wheel_base: 2.7, ekf: {rate: 30}, lidar.range: 9}"
    assert load(f"/**: {{ros__parameters: {shared}}}") == Settings(rate=5)
    (note,) = caplog.messages
    assert note.endswith("stack.yaml: ignoring parameters of other nodes: wheel_base, ekf, lidar")


def test_the_usual_keys_of_a_stack_are_foreign():
    assert [key for key in FOREIGN.split() if not is_foreign(key, Settings)] == []


@pytest.mark.parametrize(
    ("block", "nearest"),
    [
        ("/**: {ros__parameters: {alerts: {wheel_base: 1}}}", "alerts."),
        ("/**: {ros__parameters: {alert: {warning: 0.1}}}", "alerts.warning"),
        ("/**: {ros__parameters: {alerts_warning: 0.1}}", "alerts.warning"),
        ("/**: {ros__parameters: {staleAfter: 2}}", "stale_after"),
        ("/**: {ros__parameters: {breaking: 2}}", "braking"),
        ("/**: {ros__parameters: {standstil_sped: 2}}", "standstill_speed"),
        ("/**: {ros__parameters: {use_simtime: true}}", ""),
        ("risk_monitor: {ros__parameters: {wheel_base: 2.7}}", ""),
        ("/**/risk_monitor: {ros__parameters: {wheel_base: 2.7}}", ""),
        ("wheel_base: 2.7", ""),
    ],
)
def test_what_is_plainly_ours_and_wrong_is_refused(load, block, nearest):
    with pytest.raises(InputError, match=f"unknown key; the nearest valid one is {nearest}"):
        load(block)


@given(st.sampled_from(KEYS), st.data())
def test_one_slip_after_the_first_letter_is_never_taken_for_foreign(key, data):
    at = data.draw(st.integers(1, len(key) - 1))
    start, letter, rest = key[:at], key[at], key[at + 1 :]
    for slip in (rest, f"x{rest}", f"x{letter}{rest}", f"{rest[:1]}{letter}{rest[1:]}"):
        assert not is_foreign(start + slip, Settings)


def test_a_key_set_twice_matters_only_if_it_is_ours(load):
    twice = "amcl: {ros__parameters: {beams: 1, beams: 2}}\n/**: {ros__parameters: {%s}}"
    assert load(twice % "rate: 5, mass: 1, mass: 2").rate == 5
    with pytest.raises(InputError, match="hold is set twice"):
        load(twice % "alerts: {hold: 1, hold: 2}")
