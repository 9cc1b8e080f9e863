import pytest

from risk_monitor import InputError
from risk_monitor.recordings.tables.speeds import read_speeds


@pytest.mark.parametrize(
    "text",
    [
        "time,speed\n0,25\n30,25\n45,\n60,12.5\n90,12.5",
        "A plan\nTime;Speed (km/h)\n0;90\n30;90\n60;45,0\n90;45,0\n",
        "t\tv\nmin\tm/s\n0\t25\n0.5\t25\n1\t12.5\n1.5\t12.5\n",
    ],
)
def test_the_corners_of_a_curve_are_read_in_si_units(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_speeds(tmp_path / "a.csv") == ([0, 30, 60, 90], [25, 25, 12.5, 12.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,x\n0,1\n1,2\n", "titles time and speed"),
        ("a,b\n0,1\n1,2\n", "titles time and speed"),
        ("time,speed\n0,9\n2,9\n1,9\n", "time must rise"),
        ("time,id,speed\n0,a,9\n1,b,9\n", "one vehicle's"),
        ("time,speed\n0,9\n1,fast\n2,9\n", "row 3 \\('fast'\\)"),
    ],
)
def test_anything_else_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read_speeds(tmp_path / "a.csv")
