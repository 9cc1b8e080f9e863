import io
from xml.etree import ElementTree

import pytest
from replays import QUICK_FLAGS, driving, write_table

from risk_monitor.cli.main import main


@pytest.fixture
def gate(tmp_path):
    drives = {
        "calm": driving(1.0),
        "close": driving(1.5, gap=12.0, closing=5.0),
        "crash": driving(2.1, gap=9.75, closing=5.0),
        "dropout": [s for s in driving(4.0) if s.vehicle == "v1" or not 1.5 < s.time < 3.5],
        "short": driving(0.2),
        "cut": driving(1.0),
    }
    for name, samples in drives.items():
        write_table(tmp_path / f"{name}.csv", samples)
    (tmp_path / "cut.csv").write_bytes((tmp_path / "cut.csv").read_bytes()[:-16])

    def gate(names, *words):
        inputs = [str(tmp_path / f"{name}.csv") for name in names.split()]
        options = ["--out", str(tmp_path / "out"), "--no-report", *QUICK_FLAGS]
        return main(["replay", *map(str, words), *inputs, *options])

    return gate


@pytest.mark.parametrize(
    ("name", "conditions", "reason"),
    [
        ("calm", "warning,critical,contact,unknown", ""),
        ("close", "contact,unknown", ""),
        ("close", "warning", "episode"),
        ("crash", "contact", "1 contact"),
        ("crash", "Critical", "1 CRITICAL episode"),
        ("crash", "warning", "1 contact"),
        ("crash", "unknown", ""),
        ("dropout", "critical", ""),
        ("dropout", "contact, unknown", "UNKNOWN for"),
        ("short", "contact", "nothing could be assessed"),
        ("cut", "contact", "the recording is partial"),
    ],
)
def test_a_gate_exits_with_1_and_says_why(gate, capsys, name, conditions, reason):
    assert gate(name, "--fail-on", conditions) == bool(reason)
    said = capsys.readouterr().err
    failures = [line for line in said.splitlines() if line.startswith("failed: ")]
    assert [reason in line for line in failures] == [True] * bool(reason)
    assert ("passes, but was blind" in said) == (name == "dropout" and not reason)


def test_bad_input_is_still_2_and_junit_tells_it_from_a_failure(gate, tmp_path):
    path = tmp_path / "reports" / "risk.xml"
    assert gate("calm crash <absent\x07>", "--fail-on=contact", "--junit", path) == 2
    (suite,) = ElementTree.parse(path).getroot()
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert suite.find("*[@name='crash']/failure").text.startswith("Contact between v1 and v2")
    assert suite.find("*[@name='calm']/failure") is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--fail-on", "crash"], "must list some of warning, critical, contact, unknown"),
        (["--fail-on", ""], "must list some of"),
        (["--junit", "risk.xml"], "add --fail-on"),
        (["--fail-on", "contact", "--junit", "calm.csv"], "is no JUnit file"),
    ],
)
def test_a_gate_that_makes_no_sense_is_refused(gate, capsys, monkeypatch, tmp_path, words, message):
    monkeypatch.chdir(tmp_path)
    assert gate("crash", *words) == 2
    assert message in capsys.readouterr().err


def test_a_name_that_the_terminal_cannot_spell_does_not_fail_the_gate(gate, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    write_table(tmp_path / "Léa.csv", driving(1.0))
    assert gate("Léa", "--fail-on", "contact") == 0
