import importlib
import re
import runpy
import textwrap
from pathlib import Path

import pytest
from drives import drive, steady, watch

import risk_monitor
from risk_monitor import monitor
from risk_monitor.barrier.scenario import Problem
from risk_monitor.cli.main import main
from risk_monitor.crossing import Scenario
from risk_monitor.estimators import estimators
from risk_monitor.settings.schema import describe

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
API = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")


def first_block(text, language):
    return re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1]


def test_the_settings_page_is_what_the_schema_gives():
    script = runpy.run_path(str(ROOT / "docs" / "update_settings.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


@pytest.mark.parametrize("page", ["reference/settings.md", "methods/forecast.md"])
def test_the_example_settings_load(page, tmp_path):
    path = tmp_path / "example.yaml"
    path.write_text(first_block((ROOT / "docs" / page).read_text(encoding="utf-8"), "yaml"))
    assert risk_monitor.load_settings(path) != risk_monitor.Settings()


@pytest.mark.parametrize(
    ("command", "section", "line"),
    [
        ("certify", Problem, "agents.NAME.barrier.kappa (default: [0.5, 0.9, 1.0])"),
        ("crossing", Scenario, "slip (default: 0.0)"),
    ],
)
def test_the_help_lists_every_key_of_the_file(command, section, line, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert f"\n  {line}\n" in text
    assert re.findall(r"^  (\w\S*)", text.split("keys of the file")[1], re.MULTILINE) == [
        key for key, _, _ in describe(section)
    ]


def test_the_python_example_warns(capsys):
    exec(first_block(API, "python"), {})
    assert capsys.readouterr().out.startswith("careless closing on parked at 15 m/s")


@pytest.mark.parametrize(
    ("page", "printed"),
    [("cascade", r"[\d.]+\n\(\d+, \d+\)\n"), ("crossing", r"0\.\d+ \{'A': .*'H': .*\}\n")],
)
def test_the_python_example_of_a_method_runs(page, printed, capsys):
    exec(first_block((ROOT / "docs" / "methods" / f"{page}.md").read_text("utf-8"), "python"), {})
    assert re.fullmatch(printed, capsys.readouterr().out)


def test_the_estimator_of_the_recipe_warns(monkeypatch):
    recipe = (ROOT / "CONTRIBUTING.md").read_text("utf-8").split("## An estimator")[1]
    exec(textwrap.dedent(first_block(recipe, "python")), names := {})
    monkeypatch.setattr(
        monitor, "estimators", lambda *args: [*estimators(*args), names["HeadwayEstimator"]()]
    )
    last = watch(
        drive([steady(5.5, 20), steady(0, 20)], 2), **{"alerts.warning": 0.99, "alerts.critical": 1}
    )[-1]
    assert [alert.reason for alert in last.alerts] == ["v2 is 0.05 s behind v1"]


def test_the_changelog_begins_with_this_version():
    headings = re.findall(r"^(\d\S+)", (ROOT / "CHANGELOG.rst").read_text("utf-8"), re.MULTILINE)
    assert headings[0] == risk_monitor.__version__


def test_the_api_page_lists_exactly_the_public_names():
    assert [name for name in risk_monitor.__all__ if f"| `{name}" not in API] == []
    packages = re.findall(r"^\| \[`(risk_monitor\..+?)`\].*? \| (.*) \|$", API, re.MULTILINE)
    assert packages
    for package, names in packages:
        assert re.findall(r"`(\w+)`", names) == importlib.import_module(package).__all__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
