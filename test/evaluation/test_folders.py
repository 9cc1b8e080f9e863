import json
from itertools import count
from pathlib import Path

import pytest
from bag_files import cruising, write_bag
from replays import TABLES_AND_SUMMARY, contents, crashing, driving, quick_settings

from risk_monitor import InputError
from risk_monitor.evaluation import replay_file, replay_messages
from risk_monitor.evaluation.results.folders import folder_names


def replay(samples, folder, report=False):
    return replay_messages(samples, folder, quick_settings(), report=report)


@pytest.mark.parametrize(
    ("inputs", "names"),
    [
        (["a/run.csv", "b/run.mcap", "c/RUN.csv"], ["run", "run-2", "RUN-3"]),
        (["a/run.csv", "b/run.csv", "run-2.csv"], ["run", "run-3", "run-2"]),
        (["run.1.csv.gz", "part_0.db3.zstd"], ["run.1", "part_0"]),
        (["...csv", "a\nb:c\\d.csv", "\udcff.csv"], ["_.", "a_b_c_d", "_"]),
        (["index.html.csv", "é" * 120 + ".csv"], ["index.html-2", "é" * 100]),
    ],
)
def test_each_input_gets_a_safe_name_of_its_own(inputs, names):
    assert folder_names(map(Path, inputs)) == names


def test_a_folder_keeps_its_whole_name_however_it_is_written(tmp_path, monkeypatch):
    (tmp_path / "day.1/inner").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "day.1")
    assert folder_names([Path(), Path("inner/..")]) == ["day.1", "day.1-2"]


def test_a_second_replay_replaces_our_files_and_keeps_the_users(tmp_path):
    replay(crashing(), tmp_path, report=True)
    (tmp_path / "notes.txt").write_text("mine")
    assert replay(driving(), tmp_path)["verdict"] == "OK"
    assert set(contents(tmp_path)) == {*TABLES_AND_SUMMARY, "notes.txt"}
    assert "CRITICAL" not in (tmp_path / "risk.csv").read_text()


@pytest.mark.parametrize("name", ["risk.csv", "summary.json", "report.html"])
def test_a_file_that_no_replay_wrote_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{"format": 1}')
    with pytest.raises(InputError, match=f"{name}: exists and is no result of a replay"):
        replay(driving(), tmp_path, report=True)
    assert contents(tmp_path) == {name: b'{"format": 1}'}


def test_an_edited_list_of_files_deletes_nothing_outside_the_folder(tmp_path):
    summary = replay(driving(), tmp_path / "out")
    (tmp_path / "kept.txt").write_text("mine")
    summary["files"] += ["../kept.txt", str(tmp_path / "kept.txt")]
    (tmp_path / "out/summary.json").write_text(json.dumps(summary))
    replay(driving(), tmp_path / "out")
    assert (tmp_path / "kept.txt").read_text() == "mine"


def test_an_interrupted_replay_leaves_the_earlier_results(tmp_path):
    def interrupted():
        yield from driving()
        raise KeyboardInterrupt

    replay(crashing(), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        replay(interrupted(), tmp_path)
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


def test_results_are_not_written_into_the_bag_they_come_from(tmp_path):
    bag = write_bag(tmp_path / "drive", cruising(2, 1.0))
    before = contents(bag)
    with pytest.raises(InputError, match="its results would be written into it"):
        replay_file(bag, bag)
    assert contents(bag) == before


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("failing", [0, 3, 5, 9])
def test_files_are_replaced_together_or_not_at_all(tmp_path, monkeypatch, failing, error):
    replay(driving(0.8, gap=5.0), tmp_path)
    before, rename, moves = contents(tmp_path), Path.rename, count()

    def unreliable(source, target):
        if next(moves) == failing:
            raise error
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    with pytest.raises(error):
        replay(driving(0.8), tmp_path)
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)
