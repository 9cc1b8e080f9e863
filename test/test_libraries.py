"""A missing library costs only the feature that needs it."""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from installs.requirements import setup_arguments

from risk_monitor.libraries import OPTIONAL, MissingLibraryError, needed_for

ROOT = Path(__file__).parents[1]
DRIVE = str(ROOT / "test" / "fixtures" / "format1" / "drive.csv")
FROM_ROSDEP = {
    each.text.removeprefix("python3-").replace("yaml", "pyyaml")
    for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")
    if each.text.startswith("python3-")
}
FROM_PIP = sorted(set(OPTIONAL) - FROM_ROSDEP)


def run_without(modules, code, *words):
    script = f"import sys; sys.modules.update(dict.fromkeys({list(modules)}))\n{code}"
    return subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)


def command_without(modules, *words):
    return run_without(modules, "from risk_monitor.cli.main import main; sys.exit(main())", *words)


def refusal(module):
    with pytest.raises(MissingLibraryError) as caught, needed_for("a feature"):
        raise ModuleNotFoundError(name=module)
    return str(caught.value)


def test_the_remedy_installs_into_this_python_and_keeps_its_numpy(monkeypatch):
    monkeypatch.setattr(sys, "base_prefix", "another")
    message = refusal("lz4.frame")
    assert message.startswith(f"a feature needs lz4; run `{sys.executable} -m pip install lz4 ")
    assert f"numpy=={np.__version__}" in message


def test_where_pip_would_refuse_the_remedy_is_the_recipe(monkeypatch, tmp_path):
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(sys, "base_prefix", sys.prefix)
    monkeypatch.setattr(sysconfig, "get_path", lambda _: tmp_path)
    assert refusal("clarabel").endswith("as under Installing in the README")


def test_a_broken_import_of_our_own_is_not_hidden():
    with pytest.raises(ModuleNotFoundError), needed_for("a feature"):
        import risk_monitor.absent  # noqa: F401


def test_rosdep_and_the_recipe_together_install_what_setup_py_requires():
    required = {each.partition(">=")[0] for each in setup_arguments()["install_requires"]}
    (recipe,) = re.findall(r"^pip install \$keep (.*)", (ROOT / "README.md").read_text(), re.M)
    assert sorted([*FROM_ROSDEP, *recipe.split()]) == sorted(required)
    assert required - set(OPTIONAL) == {"numpy", "pyyaml", "scipy"}


def test_the_nodes_import_without_any_of_them():
    pytest.importorskip("rclpy")
    code = "from risk_monitor.ros import certifier_node, monitor_node, simulator_node"
    assert run_without(OPTIONAL, code).stderr == ""


def test_with_rosdeps_libraries_alone_replay_writes_its_tables(tmp_path):
    result = command_without(FROM_PIP, "replay", DRIVE, "--out", tmp_path)
    assert "lead,tail,CRITICAL" in (tmp_path / "drive" / "alerts.csv").read_text()
    assert "needs plotly; " in result.stdout + result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("module", "words"),
    [
        ("rich", ["replay", DRIVE, "--out", "{}"]),
        ("rosbags", ["replay", DRIVE, "--out", "{}", "--bag"]),
    ],
)
def test_a_command_that_cannot_do_without_says_so_in_one_line(module, words, tmp_path):
    result = command_without([module], *(word.format(tmp_path) for word in words))
    assert result.returncode == 2
    assert re.fullmatch(rf"error: .* needs {module}; .*\n", result.stderr)
