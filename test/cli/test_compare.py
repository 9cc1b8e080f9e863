"""`compare` on folders that replays wrote. fixtures/*/fleet are those of the earlier releases."""

import json
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import pytest
from replays import QUICK_FLAGS, driving, quick_settings, read_rows, write_table

from risk_monitor import Sample
from risk_monitor.cli.main import main
from risk_monitor.evaluation import replay_messages

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = ["format1", "format2"]


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """The drives of the fixtures, and two more."""
    out = tmp_path_factory.mktemp("today")
    # The two cross at right angles, and north's nose misses east's tail by about a metre.
    east = [Sample("east", n / 10, n - 20, 0, 10, 0) for n in range(40)]
    north = [Sample("north", n / 10, 0, n - 27.7, 10, 1.5708) for n in range(40)]
    drives = {
        "calm": driving(2.1, gap=30.0),
        "crash": driving(2.1, gap=9.75, closing=5.0),
        "short": driving(0.2),
        "junction": sorted(east + north, key=lambda sample: sample.time),
    }
    for name, samples in drives.items():
        replay_messages(samples, out / name, quick_settings(), report=False)
    return out


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def copies(run, folder, count=8, name="run"):
    for number in range(count):
        shutil.copytree(run, Path(folder, f"{name}{number}"), dirs_exist_ok=True)
    return folder


@pytest.fixture
def compared(capsys):
    def compared(before, after):
        assert main(["compare", str(before), str(after), "--json", "--no-report"]) == 0
        return json.loads(capsys.readouterr().out)

    return compared


@pytest.mark.parametrize("name", ["run", "other"])
def test_eight_runs_that_crash_are_worse_than_eight_that_do_not(today, name, capsys):
    calm, crash = copies(today / "calm", "calm"), copies(today / "crash", "crash", name=name)
    for folders, status, verdict in [
        ((calm, crash), 1, "worse"),
        ((crash, calm), 0, "better"),
        ((crash, crash), 0, "cannot tell"),
    ]:
        assert main(["compare", *folders, "--fail-on", "worse"]) == status
        assert capsys.readouterr().out.endswith(f"\nVerdict: {verdict}\n")
    assert main(["compare", calm, crash]) == 0


def test_a_runs_measures_are_those_of_its_drive(today, compared):
    runs = compared(today, today)["runs"]["after"]
    assert runs["calm"]["low_clearance"] == pytest.approx(30, abs=0.01)
    assert runs["crash"]["least_clearance"] == pytest.approx(-0.25, abs=0.01)
    alerts = [row for row in read_rows(today / "crash/alerts.csv") if row["level"] != "UNKNOWN"]
    assert runs["crash"]["alerts_per_vehicle_hour"] == pytest.approx(len(alerts) / (4.2 / 3600))
    assert (runs["calm"]["blind_percent"], runs["short"]["blind_percent"]) == (0, 100)
    # The nearest corners pass at (7.7 - 4.5 - 1.8) / sqrt(2) m.
    assert runs["junction"]["least_clearance"] == pytest.approx(0.99, abs=0.15)


@pytest.mark.parametrize("release", RELEASES)
def test_results_of_an_earlier_release_are_compared_with_todays(today, release, compared):
    stored = FIXTURES / release / "fleet"
    found = compared(copies(stored / "calm", "old"), copies(today / "crash", "new"))
    assert found["verdict"] == "worse"
    assert found["measures"]["least_clearance"]["change"]["value"] == pytest.approx(-30.25, abs=0.1)
    has_margin = found["measures"]["low_stopping_margin"]["before"]["value"] is not None
    assert has_margin == (release != "format1")
    assert "only the gap to a leader" in " ".join(found["notes"])
    assert f"Not replayed in {stored}: bad." in compared(today, stored)["notes"]


@pytest.mark.parametrize("release", RELEASES)
def test_a_replay_into_an_earlier_releases_folder_keeps_its_rows(release):
    shutil.copytree(FIXTURES / release / "fleet", "out")
    table = write_table(Path("new.csv"), driving(1.0, gap=50.0))
    assert main(["replay", str(table), "--out", "out", "--no-report", *QUICK_FLAGS]) == 0
    rows, released = (
        read_rows(p / "index.csv") for p in (Path("out"), FIXTURES / release / "fleet")
    )
    assert [row["name"] for row in rows] == ["crash", "bad", "calm", "new"]
    assert list(rows[0].items())[: len(released[0])] == list(released[0].items())


def test_one_new_crash_is_named_first_but_proves_nothing(today, compared):
    copies(today / "calm", "after")
    shutil.copytree(today / "crash", "after/run5", dirs_exist_ok=True)
    found = compared(copies(today / "calm", "before"), "after")
    assert (found["verdict"], found["changed_most"][0]["run"]) == ("cannot tell", "run5")
    assert found["reason"].startswith("1 of 8 runs had a contact, against 0 of 8 before")


@pytest.mark.parametrize("hole", ["missing", "partial", "blind"])
def test_what_was_not_seen_is_never_better(today, hole, compared):
    copies(today / "crash", "before", 9)
    copies(today / ("short" if hole == "blind" else "calm"), "after", 9 - (hole == "missing"))
    if hole == "partial":
        path = Path("after/run0/summary.json")
        path.write_text(json.dumps(json.loads(path.read_text()) | {"partial": True}))
    found = compared("before", "after")
    assert (found["measures"]["contacts"]["finding"], found["verdict"]) == ("better", "cannot tell")


def test_results_that_were_set_aside_are_no_runs(today, compared):
    shutil.copytree(today / "crash", "after/run0.earlier-1")
    found = compared(today / "calm", copies(today / "calm", "after", 1))
    assert list(found["runs"]["after"]) == ["run0"]
    assert "too few runs" in found["reason"]


def test_results_left_from_before_a_failed_replay_are_no_run(today, compared):
    copies(today / "calm", "after", 2)
    Path("run1.csv").write_text("nothing,of,use\n")
    assert main(["replay", "run1.csv", "--out", "after", "--no-report"]) == 2
    found = compared(today, "after")
    assert list(found["runs"]["after"]) == ["run0"]
    assert "Not replayed in after: run1." in found["notes"]


def test_the_page_shows_names_as_text_and_links_to_each_run(today):
    name = "<i>#a b"
    folders = copies(today / "calm", "a", 2, name), copies(today / "crash", "b", 2, name)
    assert main(["compare", *folders, "--out", "pages"]) == 0
    page = Path("pages/compare.html").read_text()
    links = re.findall(r'<a href="(.*?)"', page)
    assert [Path("pages", unquote(link)).is_file() for link in links] == [True] * 4
    assert name not in page
    assert not re.search(r"\b(nan|inf)\b", page)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("run0/summary.json", "{", "summary.json: is damaged"),
        ("run0/summary.json", '{"format": 99}', "upgrade risk_monitor"),
        ("run0/risk.csv", "time;leader\n", "risk.csv: is missing or not as a replay wrote it"),
        ("compare.html", "mine", "is no comparison"),
    ],
)
def test_bad_input_is_status_2(today, file, text, message, capsys):
    Path(copies(today / "calm", "after", 1), file).write_text(text)
    assert main(["compare", str(today), "after", "--fail-on", "worse"]) == 2
    assert message in capsys.readouterr().err


def test_a_folder_without_results_is_refused(today, capsys):
    assert main(["compare", ".", str(today)]) == main(["compare", "absent", str(today)]) == 2
    assert "holds no results" in capsys.readouterr().err
