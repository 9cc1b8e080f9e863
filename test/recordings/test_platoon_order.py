import numpy as np
import pytest
from table_files import platoon, read, write

from risk_monitor.errors import InputError

NEVER = 99.0


def logs(names, braking_times, front_gap=None, noise=0.0, seed=0, seconds=12.0):
    """Times, and each vehicle's speed and gap, until just after any contact."""
    time, x, speed = platoon(braking_times, seconds)
    gaps = np.vstack([np.full(len(time), front_gap or np.nan), x[:-1] - x[1:] - 4.5])
    kept = ~(gaps < -1).any(axis=0)
    chance = np.random.default_rng(seed)
    speed, gaps = (v[:, kept] + chance.normal(0, noise, v[:, kept].shape) for v in (speed, gaps))
    return time[kept], dict(zip(names, zip(speed, gaps, strict=True), strict=True))


def wide(path, time, vehicles, order):
    columns = {"time": time}
    for name in order:
        speed, gap = vehicles[name]
        columns |= {f"{name}_speed": speed} | ({} if np.isnan(gap).all() else {f"{name}_gap": gap})
    return write(path / "run.csv", list(columns), zip(*columns.values(), strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_the_data_give_the_order_whatever_the_names_and_columns(tmp_path, seed):
    chance = np.random.default_rng(seed)
    names = chance.permutation(["ash", "elm", "fir", "oak", "yew", "lead", "v1", "v2", "rear"])
    names = names[: 2 + seed % 8].tolist()
    braking = [*(2 + 0.8 * np.arange(len(names) - 1)), NEVER]
    time, vehicles = logs(names, braking, 80 * (seed % 2), 0.05 * (seed % 3), seed)
    path = wide(tmp_path, time, vehicles, chance.permutation(names))
    assert read(path)[0].vehicles == tuple(names)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (["leader", "follower"], ["follower", "leader"]),
        (["front_car", "mid_car", "rear_car"], ["rear_car", "front_car", "mid_car"]),
        (["car2", "car10"], ["car10", "car2"]),
        (["zoe", "abe"], ["zoe", "abe"]),
    ],
)
def test_in_steady_driving_the_names_decide_and_a_note_says_so(tmp_path, names, columns):
    time, vehicles = logs(names, [NEVER] * len(names), 80, 0.05)
    recording, _ = read(wide(tmp_path, time, vehicles, columns))
    assert recording.vehicles == tuple(names)
    assert f"took the order {', '.join(names)}" in recording.notes[-1]


def test_long_tables_and_folders_without_positions_are_ordered_too(tmp_path):
    time, vehicles = logs(["z", "a"], [3, NEVER], 80)
    rows = [(t, n, *row) for n in "az" for t, *row in zip(time, *vehicles[n], strict=True)]
    long = write(tmp_path / "long.csv", ["time", "id", "speed", "gap"], rows)
    for name in "az":
        own = [(t, *rest) for t, n, *rest in rows if n == name]
        write(tmp_path / "each" / f"{name}.csv", ["time", "speed", "gap"], own)
    assert read(long)[0].vehicles == read(tmp_path / "each")[0].vehicles == ("z", "a")


def test_speeds_and_gaps_may_stand_in_different_rows(tmp_path):
    time, vehicles = logs(["z", "a"], [3, NEVER], 80)
    rows = []
    for t, speed_a, gap_a, speed_z, gap_z in zip(time, *vehicles["a"], *vehicles["z"], strict=True):
        rows += [(t, speed_a, "", speed_z, ""), (t + 0.03, "", gap_a, "", gap_z)]
    path = write(tmp_path / "a.csv", ["time", "a_speed", "a_gap", "z_speed", "z_gap"], rows)
    assert read(path)[0].vehicles == ("z", "a")


def test_vehicles_that_come_and_go_are_not_made_one_line(tmp_path):
    rows = [(t + 4 * n, f"flow.{n}", 10, 20) for n in range(3) for t in range(6)]
    assert read(write(tmp_path / "a.csv", ["time", "id", "speed", "gap"], rows))[0].vehicles == ()


def test_the_only_gap_of_two_vehicles_is_the_followers(tmp_path):
    time, vehicles = logs(["lead", "ego"], [3, NEVER])
    rows = zip(time, *vehicles["ego"], vehicles["lead"][0], [30] * len(time), strict=True)
    header = ["t", "v_ego", "gap", "v_lead", "speed_limit"]
    recording, samples = read(write(tmp_path / "a.csv", header, rows))
    assert recording.vehicles == ("lead", "ego")
    assert [(s.vehicle, str(s.gap)) for s in samples[:2]] == [("lead", "nan"), ("ego", "25.5")]


def test_a_contact_that_no_order_explains_is_refused_until_the_order_is_given(tmp_path):
    time, vehicles = logs(["unlogged", "a", "b"], [3, NEVER, NEVER])
    path = wide(tmp_path, time, vehicles, "ab")
    with pytest.raises(InputError, match=r"gap of a .*vehicles"):
        read(path)
    assert read(path, vehicles=["b", "a"])[1]
    assert read(path, watch_ahead=True)[0].vehicles == ("a", "b")


def test_a_gap_to_the_vehicle_behind_is_refused(tmp_path):
    time, vehicles = logs(["a", "b"], [3, NEVER])
    (speed_a, no_gap), (speed_b, gap) = vehicles.values()
    with pytest.raises(InputError, match="gap of a"):
        read(wide(tmp_path, time, {"a": (speed_a, gap), "b": (speed_b, no_gap)}, "ab"))
