"""The problem on docs/methods/certify.md, run from the page's own text."""

import re
from pathlib import Path

MANUAL = (Path(__file__).parents[3] / "docs" / "methods" / "certify.md").read_text("utf-8")


def test_the_manuals_problem_is_certified(tmp_path, monkeypatch, capsys):
    simulator, example = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    (tmp_path / "robots.py").write_text(simulator)
    (tmp_path / "problem.yaml").write_text(re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)
    exec(example, names := {})
    assert names["problem"].names[:2] == ["robot1", "robot2"]
    assert float(capsys.readouterr().out.split()[0]) < 0.01
