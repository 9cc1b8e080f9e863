"""The guides to replay and to the gate, and the reference pages, followed from their own text."""

import json
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from bag_files import cruising, write_bag
from replays import QUICK_FLAGS, driving, write_table

from risk_monitor import load_settings
from risk_monitor.cli.main import main
from risk_monitor.evaluation.results.index import INDEX_HEADER

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def follow(page):
    """The exit status of each command. To be quick, replays write no report and use one process."""
    for line in "".join(blocks(page, "sh")).splitlines():
        command, _, output = line.partition(" > ")
        words = []
        for word in shlex.split(command)[1:]:
            words += sorted(map(str, Path().glob(word))) if "*" in word else [word]
        if words[0] == "replay":
            words += ["--no-report", "--jobs=1", *QUICK_FLAGS]
        with Path(output or "printed.txt").open("w") as stream, redirect_stdout(stream):
            yield main(words)


def test_the_guide_to_replay(capsys):
    next(write_bag(Path("bag"), cruising()).glob("*.mcap")).rename("drive.mcap")
    for name in "ab":
        write_table(Path(f"logs/{name}.csv"), driving(1.0))
    assert list(follow("guides/replay.md")) == [0, 0, 0, 0]
    assert len(Path("results/index.csv").read_text().splitlines()) == 4
    exec(blocks("guides/replay.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("OK No alert in")


def test_the_guide_to_the_gate_catches_a_controller_that_drives_closer():
    for number in range(8):
        write_table(Path(f"runs/main/{number}.csv"), driving(1.0, gap=30.0 + number))
        write_table(Path(f"runs/branch/{number}.csv"), driving(1.0, gap=29.0 + number))
    assert list(follow("guides/gate.md")) == [0, 0, 1]
    assert 'tests="8" failures="0"' in Path("risk.xml").read_text()
    assert Path("after/compare.html").exists()


def test_the_reference_names_every_column_and_key(capsys):
    table = write_table(Path("a.csv"), driving(1.0))
    main(["replay", str(table), "--out", "out", "--no-report", *QUICK_FLAGS])
    capsys.readouterr()
    main(["compare", "out", "out", "--json", "--no-report"])
    compared = json.loads(capsys.readouterr().out)
    names = {*json.loads(Path("out/a/summary.json").read_text()), *INDEX_HEADER}
    names |= {*compared, *compared["measures"]}
    for file in ("alerts", "encounters", "limits"):
        names.update(Path(f"out/a/{file}.csv").read_text().splitlines()[0].split(","))
    assert names - set(re.findall(r"`(\w+)`", (DOCS / "reference/results.md").read_text())) == set()


@pytest.mark.parametrize("text", blocks("reference/recordings.md", "yaml"))
def test_the_settings_for_tables_load(text):
    Path("table.yaml").write_text(text)
    assert load_settings("table.yaml").table != load_settings().table
