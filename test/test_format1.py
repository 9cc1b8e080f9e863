"""What release 0.1.0 promised. That release wrote fixtures/format1; never write it again."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from interface import interface

from risk_monitor import load_settings
from risk_monitor.evaluation import replay_file
from risk_monitor.records import RISK_COLUMNS
from risk_monitor.settings.schema import flatten

FIXTURES = Path(__file__).parent / "fixtures" / "format1"
STACK = FIXTURES / "settings" / "stack.yaml"


def stored(name):
    return json.loads((FIXTURES / name).read_text(encoding="utf-8"))


def header(path):
    with path.open(encoding="utf-8") as stream:
        return next(csv.reader(stream))


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value[:1] for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    below = (key_paths(item, f"{prefix}{key}/") for key, item in value.items())
    return {prefix + key for key in value}.union(*below)


@pytest.fixture(scope="module")
def today():
    return interface()


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """Today's results of the same drive, written over the release's."""
    folder = tmp_path_factory.mktemp("format1") / "drive"
    shutil.copytree(FIXTURES / "results", folder)
    return folder, replay_file(FIXTURES / "drive.csv", folder, load_settings(STACK), report=False)


@pytest.mark.parametrize("kind", ["flags", "settings", "topics", "signatures"])
def test_no_released_name_is_gone(today, kind):
    assert set(stored("interface.json")[kind]) - set(today[kind]) == set()


@pytest.mark.parametrize(("name", "released"), stored("interface.json")["signatures"].items())
def test_a_released_call_still_binds(today, name, released):
    old, new = released.split(), today["signatures"][name].split()
    for parameter in old:
        assert {parameter, f"{parameter}=", parameter.lstrip("*")} & set(new), parameter
    assert [each for each in new if each not in old and not each.endswith("=")] == []
    # Records are built with keywords after the first two fields.
    is_class = name.rpartition(".")[2][0].isupper()
    positional = [each.rstrip("=") for each in old if each[0] != "*"][: 2 if is_class else None]
    assert [each.rstrip("=") for each in new[: len(positional)]] == positional


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("cars", {"profile": "car", "topic": "{vehicle}/odom", "alerts.hold": 2.0}),
        ("trucks", {"profile": "truck", "length": 16.5}),
        ("robots", {"profile": "robot"}),
        ("inspected", {"profile": "car"}),
        ("stack", {"horizon": 2.5, "rate": 10, "vehicle.lead.length": 6, "alerts.warning": 0.1}),
    ],
)
def test_a_settings_file_opens_whole(file, expected, caplog):
    settings = flatten(load_settings(FIXTURES / "settings" / f"{file}.yaml"))
    assert {key: settings[key] for key in expected} == expected
    assert caplog.messages == []


@pytest.mark.parametrize("file", ["settings_topic.json", "results/summary.json"])
def test_stored_settings_open_whole(file):
    settings = stored(file)["settings"]
    reopened = flatten(load_settings(None, settings))
    assert {key: reopened[key] for key in settings} == settings


@pytest.mark.parametrize("table", ["risk.csv", "alerts.csv", "crossing.csv"])
def test_released_columns_come_first_and_in_order(replayed, table):
    released = header(FIXTURES / "results" / table)
    assert header(replayed[0] / table)[: len(released)] == released


def test_the_risk_topic_keeps_its_columns():
    released = header(FIXTURES / "results" / "risk.csv")[3:-1]
    assert list(RISK_COLUMNS[: len(released)]) == released


def test_the_summary_keeps_every_key(replayed):
    released, summary = stored("results/summary.json"), replayed[1]
    # Which counters a status shows, and whether there is a certificate, depend on the run.
    varying = ("statuses/values/", "certificate/")
    lost = key_paths(released) - key_paths(summary)
    assert sorted(path for path in lost if not path.startswith(varying)) == []
    assert (summary["format"], summary["verdict"]) == (released["format"], released["verdict"])
