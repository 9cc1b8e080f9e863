import pickle

import pytest

from risk_monitor import InputError, Settings, load_settings
from risk_monitor.settings.schema import build, flatten


@pytest.mark.parametrize(
    ("wrong", "nearest"),
    [
        ("horizn", "horizon"),
        ("Rate", "rate"),
        ("alerts.critcal", "alerts.critical"),
        ("alert.warning", "alerts.warning"),
        ("critical", "alerts.critical"),
        ("vehicle.v2.lenght", "vehicle.v2.length"),
    ],
)
def test_an_unknown_key_is_refused_with_the_nearest_valid_one(wrong, nearest):
    with pytest.raises(InputError, match=f"{wrong}: unknown key; .* is {nearest}$"):
        load_settings(overrides={wrong: 1})


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("rate", 0, "rate: got 0, but it must be a finite number at least 0.1"),
        ("rate", True, "rate: got True"),
        ("rate", 10**400, "rate: got 1000"),
        ("horizon", float("nan"), "horizon: got nan"),
        ("epsilon", "small", "epsilon: got 'small'"),
        ("profile", "bus", "one of car, truck, robot"),
        ("vehicles", "v1", "vehicles: got 'v1', but it must be a list"),
        ("vehicles", ["a", "a"], "lists a 2 times"),
        ("topic", "/odom", "must hold {vehicle}"),
        ("vehicle.v2.origin", [1, 2], "vehicle.v2.origin: .* a list of 3 values"),
        ("alerts.warning", 0.9, "alerts.warning: must not be above alerts.critical"),
        ("alerts", 3, "alerts: got 3, but it must be a mapping"),
        ("belief.models.odd.cruising", [1], "belief.models.odd: needs one row each"),
    ],
)
def test_a_bad_value_is_refused_by_name(key, value, message):
    with pytest.raises(InputError, match=message):
        load_settings(overrides={key: value})


def test_whole_numbers_and_numeric_names_are_taken_as_meant():
    settings = load_settings(
        overrides={"rate": 5, "vehicles": [7, 8], "vehicle": {7: {"length": 2}}}
    )
    assert (settings.rate, settings.vehicles, settings.of("7").length) == (5.0, ("7", "8"), 2.0)
    assert isinstance(settings.rate, float)


def test_the_profile_fills_only_what_is_not_given():
    settings = Settings(profile="robot", braking=2)
    assert (settings.length, settings.braking) == (0.3, 2.0)


def test_settings_survive_flattening_and_pickling():
    settings = load_settings(overrides={"profile": "truck", "vehicle.a.origin": [1, 2, 3]})
    assert build(Settings, flatten(settings)) == settings == pickle.loads(pickle.dumps(settings))


def test_a_choice_may_be_typed_in_capitals():
    assert Settings(profile="Truck") == Settings(profile="truck")


def test_a_vehicle_s_own_value_replaces_the_common_one_even_if_it_is_zero():
    settings = load_settings(overrides={"offset": 1.5, "vehicle.b.offset": 0})
    assert settings.per_vehicle("offset", "abc").tolist() == [1.5, 0, 1.5]
