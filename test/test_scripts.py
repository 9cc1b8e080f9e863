"""The benchmarks and the manual's scripts run rarely, so a renaming could break one unseen."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted([*ROOT.glob("benchmarks/*.py"), *ROOT.glob("docs/*.py")])


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_each_script_finds_what_it_imports_from_the_package(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    try:
        assert runpy.run_path(str(script))["__doc__"]
    except ModuleNotFoundError as error:
        if error.name.startswith("risk_monitor"):
            raise
        pytest.skip(f"needs {error.name}")
