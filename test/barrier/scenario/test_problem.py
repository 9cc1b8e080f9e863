import re
from pathlib import Path

import yaml

from risk_monitor.barrier.scenario import Problem
from risk_monitor.settings.schema import build

MANUAL = (Path(__file__).parents[3] / "docs" / "methods" / "certify.md").read_text()


def test_the_manuals_problem_is_valid():
    text = re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert build(Problem, yaml.safe_load(text)).names[:2] == ["robot1", "robot2"]
