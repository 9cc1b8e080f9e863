import numpy as np
import pytest
from known_platoons import Known, drive, linear
from stated_models import POORLY_DAMPED, stated

from risk_monitor import InputError
from risk_monitor.platoon import Changes, braking_leader, read_leader, what_if
from risk_monitor.platoon.leaders import dipping_leader
from risk_monitor.platoon.line import dip_growth, line_of
from risk_monitor.platoon.output.data import scenario_data

RNG = np.random.default_rng(0)


def test_a_hard_stop_is_answered_by_braking_limit_unless_that_is_stated():
    model, leader = stated({}), braking_leader(22.0, 6.0)
    result = what_if(model, leader, headways=False)
    answer = scenario_data(result)["followers"]["b"]
    assert answer["verdict"] == "cannot tell"
    assert np.isnan([answer["least_gap"], answer["contact_chance"]]).all()
    assert [row["braking"] for row in answer["by_braking"]] == [2, 3, 4, 6, 9.5]
    for row in answer["by_braking"]:
        law = Known(linear(1.5, 0.2, 0.8), 0.1, 0.3, row["braking"], noise=0)
        truth = drive([law], leader.speed, RNG)[0].min()
        assert row["least_gap_low"] - 0.3 < truth < row["least_gap_high"] + 0.3
        assert (row["contact_chance"] > 0.5) == (truth < 0)
    assert result.outcomes[0].gap_low.min() < 0 < result.outcomes[0].gap_high.min()
    (known,) = what_if(model, leader, Changes(braking=8), headways=False).outcomes
    assert (known.verdict, known.answer.braking) == ("clear", 8)


def test_a_gentle_change_needs_no_braking_limit():
    (outcome,) = what_if(stated({}), braking_leader(22.0, 1.0, 18.0), headways=False).outcomes
    assert outcome.answer.least_gap.median == pytest.approx(3 + 1.5 * 18, abs=0.05)


def test_the_safe_headway_is_where_contact_begins():
    leader = braking_leader(22.0, 2.0, 4.0)
    (outcome,) = what_if(stated(POORLY_DAMPED), leader, Changes(braking=2.1)).outcomes
    assert outcome.verdict == "touches"
    shorter, safe = (
        drive([Known(linear(headway, 0.3, 0.35), 0.3, 0.5, 2.1, 0)], leader.speed, RNG)[0].min()
        for headway in outcome.answer.safe_headway + np.array([-0.06, 0.02])
    )
    assert shorter < 0 < safe


def test_a_dip_grows_as_in_a_finer_simulation():
    law = Known(linear(0.7, 0.3, 0.35), 0.3, 0.5, noise=0)
    speeds = drive([law] * 3, dipping_leader(22.0, 4.4).speed, RNG)[1]
    growth = dip_growth(line_of(stated(POORLY_DAMPED), Changes(length=4)), 22.0)
    truth = (22 - speeds.min(axis=0)[1:]) / 4.4
    assert [each.median for each in growth] == pytest.approx(truth, rel=0.03)
    assert truth[-1] > 2


def test_the_line_can_be_reordered_and_lose_a_link():
    model = stated({"feedforward": 0.8, "time_gap": 0.5}, {})
    changes = Changes(order=["c", "b"], length=5, lost_links="b#2", vehicle={"c": {"headway": 2}})
    line = line_of(model, changes)
    assert [member.name for member in line] == ["c", "b", "c#2", "b#2"]
    assert [member.headway for member in line] == pytest.approx([2, 0.5, 1.5, 0.5])
    assert [member.laws["feedforward"][0] for member in line] == [0, 0.8, 0, 0]
    with pytest.raises(InputError, match="lost_links: a is no follower; they are b, c"):
        line_of(model, Changes(lost_links="a"))


def test_a_follower_whose_response_was_not_seen_gets_no_answer():
    result = what_if(stated({}, explained=0.0), braking_leader(22.0, 1.0, 20.0), headways=False)
    assert (result.outcomes[0].verdict, result.outcomes[0].answer) == ("cannot tell", None)
    assert "guessed gains" in result.notes[0]


def test_a_leaders_file_is_interpolated(tmp_path):
    (tmp_path / "s.csv").write_text("\ufeffSpeed, Time,x\n10,5,a\n,5.1,a\n12,5.4,a\n", "utf-8")
    time, speed = read_leader(tmp_path / "s.csv")
    assert time == pytest.approx([5, 5.1, 5.2, 5.3, 5.4])
    assert speed == pytest.approx([10, 10.5, 11, 11.5, 12])


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "is empty"),
        ("time,speed\n0,5\n", "needs two rows"),
        ("time,speed\n0,5\n0,6\n", "two rows for 0 s; time must rise"),
        ("time,speed\n0,5\n1,fast\n", "speed that are no number: 1, the first in row 3"),
        ("time,speed\n0,nan\n1,5\n", "needs two rows or more with a speed"),
        ("time,speed\n0,inf\n1,5\n", "at 0 s: needs a speed from 0"),
        ("time,speed\n0,5\n60000,5\n", "check that its time is in seconds"),
    ],
)
def test_a_bad_leaders_file_is_refused(text, problem, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=f"s.csv: .*{problem}"):
        read_leader(tmp_path / "s.csv")
