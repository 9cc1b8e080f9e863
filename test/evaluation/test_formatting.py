import pytest

from risk_monitor.evaluation.formatting import amount, moment, percent, span


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (1e-9, "<0.1%"), (0.05, "5%"), (0.391, "39.1%"), (0.9999, ">99.9%"), (1, "100%")],
)
def test_a_chance_is_never_rounded_to_impossible_or_certain(share, text):
    assert percent(share) == text


def test_no_value_is_a_dash_and_not_zero():
    assert {percent(None), amount(None, "m"), amount(float("nan"))} == {"\N{EN DASH}"}


def test_times_read_as_people_say_them():
    assert [span(s) for s in (51.24, 125, 3725)] == ["51.2 s", "2 min 5 s", "1 h 2 min"]
    assert moment(51.2) == "51.2 s"
    assert moment(1_700_000_000.97, date=True) == "2023-11-14 22:13:21.0 UTC"
