"""The commands on the pages of the cascade and the crossing."""

import re
import shlex
from pathlib import Path

import pytest

from risk_monitor.cli.main import main

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("page", "printed"), [("cascade", r"\n +16 +35 "), ("crossing", r"Safe 0\.\d+, crash 0\.\d+")]
)
def test_the_command_runs(page, printed, tmp_path, monkeypatch, capsys):
    text = (ROOT / "docs" / "methods" / f"{page}.md").read_text("utf-8")
    (command,) = re.findall("```sh\n(.*?)```", text, re.DOTALL)
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command.replace("\\\n", ""))[1:]) == 0
    assert re.search(printed, capsys.readouterr().out)
